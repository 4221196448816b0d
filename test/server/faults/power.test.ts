import { join } from "node:path";
import fc from "fast-check";
import { expect, it } from "vitest";
import { CACHE_BYTES } from "../../../core/faults/volatile-cache.js";
import { commandLine } from "../../support/cli.js";
import { blockSession, FLUSH, faulty } from "../../support/faults.js";
import { attach, rig, scratch } from "../../support/rig.js";
import { editPage, node, readKeys, reserveOut } from "../../support/scsi.js";

const VOLATILE = { size: "256MiB", options: { volatileCache: true } };

async function cached(options = {}) {
  const bench = await faulty(VOLATILE, options);
  const cut = async (spec?) => (await bench.api("POST", "volumes/test/power-cut", spec)).body;
  return { ...bench, cut, again: (login = {}) => blockSession(bench.url, login) };
}

it("loses what was not flushed, for good, and nothing else", async () => {
  const data = join(scratch(), "data");
  const { disk, cut, server, api } = await cached({ data });
  await disk.store(0, 1, 6);
  await disk.ask(FLUSH);
  await disk.store(1, 2, 3);
  await disk.store(2, 3, 1, true);
  await disk.ask("41 08 00000005 00 0001 00", Buffer.alloc(512));
  await disk.store(4096, 4, 8);
  expect(await disk.bytes(0, 6)).toEqual([1, 2, 3, 2, 1, 0]);
  expect((await api("GET", "volumes/test/power")).body).toEqual({ on: true, unflushedWrites: 3 });
  expect(await cut()).toMatchObject({ on: true, lastCut: { unflushedWrites: 3, lostWrites: 3, tornWrites: 0 } });
  await disk.closed;
  await server.close();
  const restarted = await rig({ data });
  expect(await (await blockSession(restarted.urlOf("test"))).bytes(0, 6)).toEqual([1, 1, 3, 1, 1, 1]);
  expect((await restarted.api("GET", "volumes/test/extents")).body.extents).toEqual([{ offset: 0, length: 4096 }]);
});

it("leaves each block with a value that it has had since it was last made durable", async () => {
  const { cut, again } = await cached();
  const step = fc.record({
    lba: fc.nat(40),
    blocks: fc.integer({ min: 1, max: 24 }),
    kind: fc.constantFrom("plain", "plain", "plain", "fua", "flush"),
  });
  const property = fc.asyncProperty(
    fc.array(step, { minLength: 4, maxLength: 12 }),
    fc.nat(),
    fc.boolean(),
    async (steps, seed, tear) => {
      const disk = await again();
      const possible = (await disk.bytes(0, 64)).map((byte) => [byte]);
      for (const [index, { lba, blocks, kind }] of steps.entries()) {
        const byte = 1 + ((seed + index) % 255);
        await disk.store(lba, byte, blocks, kind === "fua");
        for (const values of possible.slice(lba, lba + blocks)) values.push(byte);
        if (kind === "flush") await disk.ask(FLUSH);
        const durable = { flush: possible, fua: possible.slice(lba, lba + blocks), plain: [] }[kind];
        for (const values of durable) values.splice(0, values.length - 1);
      }
      await cut({ keep: 0.5, seed, tear });
      for (const [lba, byte] of (await (await again()).bytes(0, 64)).entries()) expect(possible[lba]).toContain(byte);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 30 });
});

it("keeps the same subset for the same seed, and tears only on request", async () => {
  const { cut, again } = await cached();
  const survivors = async (spec) => {
    const disk = await again();
    await disk.store(0, 0, 512, true);
    for (let lba = 0; lba < 512; lba += 32) await disk.store(lba, 1, 32);
    const { lastCut } = await cut({ keep: 0.5, ...spec });
    const writes = (await (await again()).bytes(0, 512)).join("").match(/.{32}/g);
    expect(lastCut.lostWrites).toBe(writes.filter((write) => !write.includes("1")).length);
    expect(lastCut.tornWrites).toBe(writes.filter((write) => /01|10/.test(write)).length);
    return writes.join(" ");
  };
  const first = await survivors({ seed: 3 });
  expect(first).toMatch(/0 1|1 0/);
  expect(first).not.toMatch(/01|10/);
  expect(await survivors({ seed: 3 })).toBe(first);
  expect(await survivors({ seed: 4 })).not.toBe(first);
  expect(await survivors({ seed: 3, tear: true })).toMatch(/^((0{8}|1{8}) ?)+$/);
  expect(await survivors({ seed: 3, tear: true })).toMatch(/01|10/);
});

it("makes the oldest writes durable when the cache is full, and all with the cache off", async () => {
  const { disk, cut, again } = await cached();
  const blocks = CACHE_BYTES / 512 / 4;
  for (let index = 0; index < 5; index++) await disk.store(index * blocks, 1, blocks);
  await cut();
  const next = await again();
  expect(await next.bytes(blocks - 1, 2)).toEqual([1, 0]);
  await editPage(next, "08", (page) => page.writeUInt8(0, 2));
  await next.store(blocks, 2);
  await cut();
  expect(await (await again()).bytes(blocks, 1)).toEqual([2]);
});

it("does not undo a rollback, nor touch a snapshot", async () => {
  const { disk, cut, again, api, put, volume } = await cached();
  await disk.store(0, 1);
  await put("volumes/test/snapshots/one");
  await disk.store(0, 2);
  await api("POST", "volumes/test/rollback", { snapshot: "one" });
  await disk.attentions();
  await disk.store(1, 3);
  await put("volumes/test/snapshots/two");
  await cut();
  expect(await (await again()).bytes(0, 2)).toEqual([1, 0]);
  expect(await (await blockSession(await volume("copy", { size: undefined, from: "test@two" }))).bytes(0, 2)).toEqual([
    1, 3,
  ]);
});

it.each([
  [0, []],
  [1, [7]],
])("reports power-on, and with APTPL %i leaves the keys %j", async (flags, keys) => {
  const { disk, cut, again, urlOf } = await cached();
  const bystander = await attach(urlOf("disk0"));
  await reserveOut(disk, "register", { actionKey: 7, flags });
  await editPage(disk, "0a", (page) => page.writeUInt8(8, 4));
  await cut();
  const next = await again({ ...node(1), keepUnitAttention: true });
  expect([await next.attentions(), await readKeys(next), await next.store(0, 1)]).toEqual([["06/29/01"], keys, "GOOD"]);
  expect(await bystander.ask("00")).toBe("GOOD");
});

it("stays off on request", async () => {
  const { cut, again, api } = await cached();
  expect((await cut({ stayOff: true })).on).toBe(false);
  const disk = await again();
  expect([await disk.store(0, 1), await disk.ask("12 000000 24 00", 36)]).toEqual(["02/04/03", "GOOD"]);
  expect((await api("POST", "volumes/test/power-on")).body.on).toBe(true);
  expect([await disk.attentions(), await disk.store(0, 1)]).toEqual([["06/29/01"], "GOOD"]);
});

it("cuts on the nth flush, before that has saved anything", async () => {
  const { disk, fault, again } = await cached();
  await fault({ action: "power-cut", on: "flush", skip: 1 });
  await disk.store(0, 1);
  await disk.ask(FLUSH);
  await disk.store(1, 2);
  await expect(disk.ask(FLUSH)).rejects.toMatchObject({ code: "connection-lost" });
  const next = await again();
  expect([await next.bytes(0, 2), await next.ask(FLUSH)]).toEqual([[1, 0], "GOOD"]);
});

it("is refused for a volume that has not opted in, and works from the command line", async () => {
  const { spindle, failure, put, url } = await commandLine();
  expect(await failure("power cut disk0")).toMatch(/^volume disk0 needs options.volatileCache/);
  await put("volumes/disk0", { options: { volatileCache: true } });
  await (await blockSession(url)).store(0, 1);
  expect(await spindle("power cut disk0 --stay-off")).toMatch(/Power +off[\s\S]*of 1 unflushed writes, 1 lost/);
  expect(await spindle("power on disk0")).toMatch(/Power +on/);
});
