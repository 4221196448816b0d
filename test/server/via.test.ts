import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { digest, pattern } from "../support/bytes.js";
import { commandLine } from "../support/cli.js";
import { blockSession, filled, READ, WRITE } from "../support/faults.js";
import { attach, pending, rig, scratch, verdict } from "../support/rig.js";
import { node, reserveOut } from "../support/scsi.js";
import { bridged } from "../support/via.js";

const WIRES = [
  ["buses", {}],
  ["buses", { generation: "ultra160", domainValidation: true }],
  ["buses", { generation: "scsi-1" }],
  ["loops", {}],
  ["loops", { serviceClass: 2, duplex: "full", schedule: "command-first" }],
];

describe.each(WIRES)("via one of the %s, with %j", (collection, spec) => {
  const route = collection === "buses" ? { bus: "wire" } : { loop: "wire" };

  it("gives the answers, sense and residuals of the direct way, and counts what crossed", async () => {
    const { disk, volume, counters, complaints } = await bridged(collection, spec);
    const direct = await attach(await volume("direct"));
    const data = pattern(2 ** 20);
    const before = (await counters()).commands;
    const script = [
      [WRITE(8, 2048), data],
      [READ(8, 2048), 2 ** 20],
      [READ(8, 2), 700],
      [READ(8, 1), 4096],
      [WRITE(0, 2), filled(1)],
      [WRITE(2, 1), filled(2, 2)],
      [READ(0, 4), 2048],
      [READ(2 ** 30), 512],
      ["12 000000 25 00", 255],
      ["41 00 00000000 00 0004 00", filled(3, 2)],
      ["53 00 00000008 00 0001 00", filled(0xff), 512],
      ["c5"],
    ];
    const summary = async (session, step) => {
      const { data: got, ...rest } = await session.send(...step);
      return { ...rest, data: digest(got) };
    };
    for (const step of script) expect(await summary(disk, step), step[0]).toEqual(await summary(direct, step));
    expect((await counters()).commands - before).toBeGreaterThanOrEqual(script.length);
    expect((await counters()).bytes).toBeGreaterThan(2 * data.length);
    expect(complaints()).toEqual([]);
  });

  it("tells more initiators apart than the wire has LUNs", async () => {
    const { disk, url } = await bridged(collection, spec);
    const others = await Promise.all(Array.from({ length: 11 }, (_, index) => blockSession(url, node(index + 2))));
    await reserveOut(disk, "register", { actionKey: 1 });
    await reserveOut(disk, "reserve", { key: 1, type: 1 });
    const verdicts = await Promise.all(
      [...others, disk].flatMap((session, index) => [session.store(0, index + 1), session.tryRead(0)]),
    );
    expect(verdicts).toEqual([...others.flatMap(() => ["status 18", "GOOD"]), "GOOD", "GOOD"]);
    expect(await disk.bytes(0, 1)).toEqual([12]);
  });

  it.each(["abort-task", "abort-task-set", "logical-unit-reset"])(
    "ends a hung write by %s, and it never lands",
    async (name) => {
      const { disk, fault, api } = await bridged(collection, spec);
      const rule = await fault({ action: "hang", on: "write" });
      const { tag } = disk.send(WRITE(0), filled(5));
      await expect.poll(async () => (await api("GET", rule)).body.held).toBe(1);
      expect(await disk.manage(name, { tag })).toBe("complete");
      expect((await api("GET", rule)).body.held).toBe(0);
      await api("DELETE", rule);
      await disk.attentions();
      expect(await disk.bytes(0, 1)).toEqual([0]);
    },
  );

  it("lets go of a write that another initiator has fenced", async () => {
    const { disk, url, fault, api } = await bridged(collection, spec);
    const other = await blockSession(url, node(2));
    await reserveOut(disk, "register", { actionKey: 1 });
    await reserveOut(other, "register", { actionKey: 2 });
    const rule = await fault({ action: "hang", on: "write" });
    const hung = disk.send(WRITE(0), filled(5));
    await expect.poll(async () => (await api("GET", rule)).body.held).toBe(1);
    expect(await reserveOut(other, "preemptAndAbort", { key: 2, actionKey: 1, type: 5 })).toBe("GOOD");
    await api("DELETE", rule);
    expect(await disk.attentions()).toContain("06/2A/05");
    expect(await disk.manage("query-task", { tag: hung.tag })).toBe("complete");
    expect(await other.bytes(0, 1)).toEqual([0]);
  });

  it("keeps data whole, and every command good, under transport errors", async () => {
    const { disk, fault, counters, complaints } = await bridged(collection, spec);
    const errors = route.bus ? ["parity-error", "crc-error"] : ["crc-error", "lost-frame"];
    for (const [seed, action] of errors.entries()) await fault({ ...route, action, chance: 0.1, seed });
    await fault({ ...route, action: route.bus ? "reset" : "lip", every: 41 });
    const insist = async (...step) => {
      for (;;) {
        const result = await disk.send(...step);
        if (!verdict(result).startsWith("06/29")) return result;
      }
    };
    await Promise.all(
      Array.from({ length: 4 }, async (_, lane) => {
        for (let round = 0; round < 25; round++) {
          const blocks = 1 + ((round * 37) % 200);
          const data = pattern(512 * blocks, `${lane} ${round}`);
          expect(verdict(await insist(WRITE(lane * 256, blocks), data))).toBe("GOOD");
          expect(digest((await insist(READ(lane * 256, blocks), data.length)).data)).toBe(digest(data));
        }
      }),
    );
    const { errors: detected, retries, resets } = await counters();
    expect(Math.min(detected, retries, resets)).toBeGreaterThan(3);
    expect(complaints()).toEqual([]);
  });
});

describe("a bus in the topology", () => {
  it("is stored, and shows its volumes, phases and signals", async () => {
    const data = join(scratch(), "data");
    const first = await bridged("buses", { generation: "ultra2" }, { data });
    await first.server.close();
    const { api, put, urlOf } = await rig({ data });
    expect((await api("GET", "buses/wire/vcd")).body.detail).toMatch(/keeps no trace/);
    await put("buses/wire", { generation: "ultra2", trace: 1000 });
    await (await blockSession(urlOf("test"))).load(0);
    expect((await api("GET", "topology")).body.buses).toMatchObject([
      { name: "wire", capacity: 15, devices: [{ id: 0, volume: "test", megabytesPerSecond: 80 }] },
    ]);
    expect((await api("GET", "buses/wire/timeline")).body.spans).toContainEqual(
      expect.objectContaining({ phase: "data-in", bytes: 512 }),
    );
    expect((await api("GET", "buses/wire/vcd")).body).toMatch(/\$var wire 1 \S+ REQ \$end/);
  });

  it("takes other settings under load, and repeats only what is safe to repeat", async () => {
    const { disk, put, fault, api, path } = await bridged("buses", {});
    const rule = await fault({ action: "hang", count: 2 });
    const commands = [disk.store(0, 1), disk.ask("89 00 0000000000000008 00000001 00 00", filled(0, 2))];
    await expect.poll(async () => (await api("GET", rule)).body.held).toBe(2);
    await put(path, { paced: true });
    expect(await pending(Promise.race(commands), disk)).toBe(true);
    await put(path, { generation: "fast" });
    expect(await Promise.all(commands)).toEqual(["GOOD", "0B/08/00"]);
    expect((await api("GET", path)).body.devices).toMatchObject([{ megabytesPerSecond: 20 }]);
  });

  it("is one way among others to the same unit", async () => {
    const { disk, put, urlOf, api, path } = await bridged("buses", {});
    await put("targets/plain", { luns: [{ lun: 0, volume: "test" }] });
    const plain = await blockSession(urlOf("plain"), node(2));
    await disk.attentions();
    expect([await disk.ask("16"), await plain.tryRead(0)]).toEqual(["GOOD", "status 18"]);
    expect((await api("DELETE", path)).body.detail).toBe('bus wire is in use by volume "test"');
    await put("targets/test", { luns: [{ lun: 0, volume: "test" }] });
    expect((await api("DELETE", path)).status).toBe(204);
    await disk.attentions();
    expect(await disk.store(0, 1)).toBe("GOOD");
  });

  it("refuses what cannot be", async () => {
    const { api, put } = await rig();
    const refusal = async (path, body) => (await api("PUT", path, body)).body.detail;
    expect(await refusal("buses/b", { generation: "scsi-1", wide: true })).toMatch(/^wide cannot be true on scsi-1/);
    expect((await api("PUT", "buses/b", { wide: false, initiatorId: 9 })).body).toMatchObject({
      status: 400,
      detail: "a narrow bus has no ID 9",
    });
    const luns = Array.from({ length: 8 }, (_, lun) => ({ lun, volume: `v${lun}`, via: "b" }));
    for (const { volume } of luns) await put(`volumes/${volume}`, { size: "1MiB" });
    expect(await refusal("targets/t", { luns })).toBe('luns[0].via names "b", which is no bus or loop');
    await put("buses/b", { wide: false });
    expect(await refusal("targets/t", { luns })).toBe('luns[7].via names "b", which has room for only 7 volumes');
    await put("buses/b", {});
    await put("targets/t", { luns });
    expect(await refusal("buses/b", { wide: false })).toBe("bus b has 8 volumes, and would have room for 7");
  });
});

describe("a configuration file", () => {
  const start = (text) => {
    const config = join(scratch(), "lab.yaml");
    writeFileSync(
      config,
      `volumes:\n  db: {size: 1MiB}\ntargets:\n  db: {luns: [{lun: 0, volume: db, via: ring}]}\n${text}`,
    );
    return rig({ config });
  };

  it("declares buses, loops and their faults", async () => {
    const { api, url } = await start(
      "buses:\n  old:\nloops:\n  ring: {speed: 0.5, paced: yes}\nfaults:\n  f: {loop: ring, action: lost-frame, count: 1}\n",
    );
    expect(await (await blockSession(url)).store(0, 1)).toBe("GOOD");
    expect((await api("GET", "topology")).body).toMatchObject({
      buses: [{ name: "old" }],
      loops: [{ speed: 0.5, paced: true, devices: [{ role: "initiator" }, { volume: "db", loggedIn: true }] }],
      faults: [{ hits: 1 }],
    });
    expect((await api("GET", "/metrics")).body).toMatch(
      /spindle_interconnect_bytes_total\{kind="loop",name="ring"\} [1-9]/,
    );
  });

  it.each([
    ["", /:4: targets.db.luns\[0\].via names "ring", which is no bus or loop/],
    ["buses:\n  ring:\nloops:\n  ring:\n", /:8: loops.ring is the name of a bus already/],
    ["loops:\n  ring: {loginCredit: 9}\n", /:6: loops.ring is refused: loginCredit 9 promises more/],
  ])("is refused with %j", (text, message) => expect(start(text)).rejects.toThrow(message));
});

it("is managed from the command line, which keeps via when it edits a target", async () => {
  const { spindle, json, failure, urlOf, put } = await commandLine();
  await spindle("loop create ring speed=1 service-class=2");
  expect(await failure("bus create ring")).toBe('the name ring is in use by loop "ring"');
  await put("volumes/logs", { size: "1MiB" });
  await spindle("target create t disk0 --via ring");
  expect((await json("target map t logs")).luns).toEqual([
    { lun: 0, volume: "disk0", via: "ring" },
    { lun: 1, volume: "logs" },
  ]);
  expect(await spindle("loop set ring speed= trace=100")).toMatch(/Settings +serviceClass=2 trace=100\n/);
  await attach(urlOf("t"));
  expect(await spindle(`loop save ring ${join(scratch(), "ring.pcap")}`)).toMatch(/^Wrote [\d.]+ KiB/);
});

describe.each(["buses", "loops"])("an old device via one of the %s", (collection) => {
  it("gives a tape's residue and file mark, and leaves REPORT LUNS to the target", async () => {
    const { disk: tape } = await bridged(collection, {}, {}, { profile: "scsi1-tape" });
    const record = pattern(301);
    expect([
      await tape.ask("0a 00 00012d 00", record),
      await tape.ask("10 00 000001 00"),
      await tape.ask("01"),
    ]).toEqual(["GOOD", "GOOD", "GOOD"]);
    const short = await tape.send("08 00 000200 00", 512);
    expect(short).toMatchObject({ status: 2, data: record, sense: { information: 211 } });
    expect((await tape.send("08 00 000200 00", 512)).status).toBe(2);
    expect((await tape.get("03 000000 ff 00"))[2]).toBe(0x80);
    expect(await tape.get("a0 0000000000 00000100 0000")).toHaveLength(16);
  });

  it("links a relative read to a write", async () => {
    const { disk } = await bridged(collection, {}, {}, { profile: "scsi1-disk" });
    expect(await disk.ask("2a 00 00000007 00 0002 01", Buffer.concat([filled(1), filled(2)]))).toBe("status 10");
    expect(await disk.get("28 01 ffffffff 00 0001 00", 512)).toEqual(filled(1));
  });
});
