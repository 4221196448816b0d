import { describe, expect, it } from "vitest";
import { blockSession, filled, WRITE } from "../support/faults.js";
import { node } from "../support/scsi.js";
import { bridged } from "../support/via.js";

const TAPE = { profile: "scsi1-tape", options: { lenient: true } };
const record = (tape, byte) => tape.ask("0a 00 000200 00", filled(byte));

async function recordsOn(tape) {
  await tape.attentions();
  await tape.ask("01");
  const found = [];
  for (;;) {
    const { status, data } = await tape.send("08 00 000200 00", 512);
    if (status !== 0) return found;
    found.push(data[0]);
  }
}

async function hangOne({ fault, api }, start) {
  const rule = await fault({ action: "hang", on: "write", count: 1 });
  const commands = start();
  await expect.poll(async () => (await api("GET", rule)).body.held).toBe(1);
  return commands;
}

describe.each([{}, { generation: "scsi-1" }, { adapter: "sun" }, { adapter: "buslogic" }])(
  "via a bus with %j",
  (spec) => {
    it("lets the last ORDERED write win, whatever is sent again", async () => {
      const { disk, fault } = await bridged("buses", spec);
      await fault({ action: "parity-error", bus: "wire", chance: 0.4 });
      for (let lba = 0; lba < 15; lba++) {
        const writes = [1, 2, 3, 4].map((byte) => disk.ask(WRITE(lba), filled(byte), { attribute: "ordered" }));
        const lastGood = (await Promise.all(writes)).lastIndexOf("GOOD") + 1;
        expect([lastGood, await disk.bytes(lba, 1)]).toEqual([4, [4]]);
      }
    });

    it("keeps a tape's records in order on a noisy cable", async () => {
      const { disk: tape, put, path } = await bridged("buses", spec, {}, TAPE);
      await put(path, { ...spec, errorRate: 0.02 });
      const verdicts = await Promise.all(Array.from({ length: 60 }, (_, index) => record(tape, index + 1)));
      await put(path, spec);
      const good = verdicts.flatMap((verdict, index) => (verdict === "GOOD" ? index + 1 : []));
      expect(good.length).toBeGreaterThan(20);
      expect((await recordsOn(tape)).filter((byte) => good.includes(byte))).toEqual(good);
    });

    it("writes nothing to a tape that a reset has rewound", async () => {
      const bench = await bridged("buses", spec, {}, TAPE);
      const { disk: tape, fault } = bench;
      for (const byte of [1, 2, 3]) await record(tape, byte);
      const writes = await hangOne(bench, () => [4, 5, 6, 7].map((byte) => record(tape, byte)));
      await fault({ action: "reset", bus: "wire" });
      expect(await Promise.all(writes)).not.toContain("GOOD");
      expect(await recordsOn(tape)).toEqual([1, 2, 3]);
    });

    it("drops queued writes at another initiator's reset", async () => {
      const bench = await bridged("buses", spec);
      await bench.put("targets/plain", { luns: [{ lun: 0, volume: "test" }] });
      const other = await blockSession(bench.urlOf("plain"), node(2));
      await bench.disk.attentions();
      const write = (lba) => bench.disk.ask(WRITE(lba), filled(9), { attribute: "ordered" }).catch(() => "no status");
      const [, ...queued] = await hangOne(bench, () => [0, 1, 2].map(write));
      expect(await other.manage("logical-unit-reset")).toBe("complete");
      expect(await Promise.all(queued)).toEqual(["06/29/03", "06/29/03"]);
      await other.attentions();
      expect(await other.bytes(0, 3)).toEqual([0, 0, 0]);
    });

    it.each([0x02, 0x08, 0x10, 0x28])("passes on a rule's status %i", async (status) => {
      const { disk, fault } = await bridged("buses", spec);
      await fault({ action: "status", status, on: "write", count: 1 });
      expect((await disk.send(WRITE(0), filled(1))).status).toBe(status);
      await disk.attentions();
      expect(await disk.bytes(0, 1)).toEqual([0]);
    });
  },
);

it("spends no rule on an adapter's own commands, and no CRC error on one without data", async () => {
  const { disk, fault, api, put, path } = await bridged("buses", {});
  await put(path, { domainValidation: true });
  await fault({ action: "busy", count: 1 });
  const crc = await fault({ action: "crc-error", bus: "wire" });
  expect([await disk.ask("00"), await disk.ask("00")]).toEqual(["status 08", "GOOD"]);
  expect((await api("GET", crc)).body.hits).toBe(0);
});
