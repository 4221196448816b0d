import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { digest, pattern } from "../support/bytes.js";
import { blockSession, filled, READ, WRITE } from "../support/faults.js";
import { scratch, verdict } from "../support/rig.js";
import { node } from "../support/scsi.js";
import { have, succeed } from "../support/tools.js";
import { bridged } from "../support/via.js";

describe.each([
  ["sun", "buses"],
  ["buslogic", "buses"],
  ["53c700", "buses"],
  ["53c810a", "buses"],
  ["53c875", "buses"],
  ["aic7770", "buses"],
  ["tachyon", "loops"],
])("live traffic through the %s adapter", (adapter, collection) => {
  it.runIf(have("qemu"))("qemu-img writes an image that reads back identically without it", async () => {
    const { url, put, urlOf, api, path, counters, complaints } = await bridged(
      collection,
      { adapter },
      {},
      { size: "8MiB" },
    );
    const [source, copy] = [join(scratch(), "source.raw"), join(scratch(), "copy.raw")];
    const image = pattern(8 * 2 ** 20).fill(0, 2 ** 20, 2 * 2 ** 20);
    writeFileSync(source, image);
    await succeed("qemu-img", ["convert", "-n", "-f", "raw", "-O", "raw", source, url]);
    expect((await counters()).bytes).toBeGreaterThan(7 * 2 ** 20);
    await put("targets/plain", { luns: [{ lun: 0, volume: "test" }] });
    await succeed("qemu-img", ["convert", "-f", "raw", "-O", "raw", urlOf("plain"), copy]);
    expect(digest(readFileSync(copy))).toBe(digest(image));
    expect(await succeed("qemu-img", ["compare", "-f", "raw", "-F", "raw", source, url])).toMatch(/identical/);

    const state = (await api("GET", `${path}/adapter`)).body;
    expect(state).toMatchObject({
      model: adapter,
      registers: expect.arrayContaining([expect.objectContaining({ offset: 0 })]),
    });
    expect(state.interruptCount).toBeGreaterThan(4);
    expect(complaints()).toEqual([]);
  });

  it("serves several initiators under transport errors, and gets over a hung command", async () => {
    const { disk, url, fault, api, counters, complaints } = await bridged(collection, { adapter });
    const hang = await fault({ action: "hang", on: "write", count: 1 });
    const { tag } = disk.send(WRITE(4000), filled(5));
    await expect.poll(async () => (await api("GET", hang)).body.held).toBe(1);
    expect(await disk.manage("abort-task", { tag })).toBe("complete");
    await api("DELETE", hang);
    await disk.attentions();
    expect(await disk.bytes(4000, 1)).toEqual([0]);

    const sessions = [disk, await blockSession(url, node(2)), await blockSession(url, node(3))];
    await fault({ ...(collection === "buses" ? { bus: "wire" } : { loop: "wire" }), action: "crc-error", every: 7 });
    await Promise.all(
      sessions.map(async (session, lane) => {
        const insist = async (...step) => {
          const result = await session.send(...step);
          return verdict(result).startsWith("06/29") ? insist(...step) : result;
        };
        for (let round = 0; round < 12; round++) {
          const data = pattern(512 * (1 + 29 * round), `${lane} ${round}`);
          expect(verdict(await insist(WRITE(lane * 512, data.length / 512), data))).toBe("GOOD");
          expect(digest((await insist(READ(lane * 512, data.length / 512), data.length)).data)).toBe(digest(data));
        }
      }),
    );
    expect((await counters()).errors).toBeGreaterThan(3);
    expect(complaints()).toEqual([]);
  });
});

it("gives sense for a command that an adapter cannot carry", async () => {
  const { disk, put, path } = await bridged("buses", { adapter: "buslogic" }, {}, { protectionType: 2 });
  const read32 = () => disk.ask(`7f 00 0000000000 18 0009 0000 ${"00".repeat(16)} 00000001`, 512);
  expect([await read32(), await disk.tryRead(0)]).toEqual(["05/20/00", "GOOD"]);
  await put(path, {});
  expect(await read32()).toBe("GOOD");
});
