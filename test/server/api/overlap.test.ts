import { PassThrough, Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test, vi } from "vitest";
import { Disk } from "../../../core/scsi/disk.js";
import { LogicalUnit } from "../../../core/scsi/logical-unit.js";
import { LevelMedium } from "../../../storage/blocks/level-medium.js";
import { be, hex, pattern } from "../../support/bytes.js";
import { attach, disk, rig, stall } from "../../support/rig.js";
import { reserveOut } from "../../support/scsi.js";

// What happens when an admin's request meets an initiator's long command.

const BLOCK_ERASE_IMMED = "48 82 0000000000 0000 00";
const overwrite = (unit) => unit.ask("48 81 0000000000 0005 00", hex("01 00 0001 5a"));
/** On a huge volume, an overwrite then goes on until it is stopped, and stores nothing. */
const slowWrites = () => vi.spyOn(LevelMedium.prototype, "write").mockImplementation(() => sleep(5));
const upload = ({ server }, body) =>
  fetch(`${server.httpUrl}/api/v1/volumes/test/image`, { method: "PUT", body, duplex: "half" });

test("a copy that read before a rollback writes nothing after it", async () => {
  const unit = await disk();
  const { api, put } = unit.bench;
  const { naa } = (await api("GET", "volumes/test")).body;
  await put("volumes/test/snapshots/empty");
  await unit.write(0, pattern(4096));
  const reads = stall("read");
  const list = hex(`00 18 0020 00000000 0000001c 00000000
    e4 00 0000 01 03 00 08 ${naa} 0000000000000000 00000000 00 000200
    02 00 0018 0000 0000 0000 0008 ${be(0, 8)} ${be(800, 8)}`);
  const copy = unit.ask(`83 00 0000000000000000 ${be(list.length, 4)} 0000`, list);
  await expect.poll(reads.calls).toBe(1);
  const alone = vi.spyOn(Disk.prototype, "alone");
  const rollback = api("POST", "volumes/test/rollback", { snapshot: "empty" });
  await expect.poll(() => alone.mock.calls.length).toBe(1);
  reads.release();
  expect([(await rollback).status, await copy]).toEqual([200, "0A/0D/01"]);
  expect(await unit.read(800, 8)).toEqual(Buffer.alloc(4096));
});

test("a preempt does not wait for an overwrite, and the server still stops", async () => {
  const unit = await disk({ size: "16TiB" });
  const writes = slowWrites();
  await reserveOut(unit, "register", { actionKey: 1 });
  expect(await overwrite(unit)).toBe("GOOD");
  await expect.poll(() => writes.mock.calls.length).toBeGreaterThan(0);
  expect((await unit.bench.api("POST", "volumes/test/reservations/preempt", { key: "0x1" })).status).toBe(200);
  expect((await unit.bench.api("PUT", "volumes/test/snapshots/s")).body.code).toBe("not-possible");
  await unit.bench.server.close();
});

test("deleting a volume stops an overwrite that was just beginning", async () => {
  const unit = await disk({ size: "16TiB" });
  const { api } = unit.bench;
  slowWrites();
  const flushes = stall("flush");
  overwrite(unit).catch(() => {});
  await expect.poll(flushes.calls).toBe(1);
  await api("DELETE", "targets/test?force=true");
  const quiesce = vi.spyOn(LogicalUnit.prototype, "quiesce");
  const deletion = api("DELETE", "volumes/test");
  await expect.poll(() => quiesce.mock.calls.length).toBe(1);
  flushes.release();
  expect((await deletion).status).toBe(204);
});

test("an import is refused during a sanitize", async () => {
  const unit = await disk({ options: { operationSeconds: 600 } });
  await unit.ask(BLOCK_ERASE_IMMED);
  await unit.logout();
  await expect.poll(async () => (await unit.bench.api("GET", "sessions")).body.items).toEqual([]);
  expect(await (await upload(unit.bench, pattern(4096))).json()).toMatchObject({ code: "not-possible" });
});

test("an import fails if an initiator erases the volume meanwhile", async () => {
  const bench = await rig();
  const url = await bench.volume("test", {});
  const body = new PassThrough();
  const answer = upload(bench, Readable.toWeb(body));
  body.write(pattern(2 ** 20));
  await expect.poll(async () => (await bench.api("GET", "volumes/test")).body.usedBytes).toBeGreaterThan(0);
  expect(await (await attach(url)).ask("48 02 0000000000 0000 00")).toBe("GOOD");
  body.end(pattern(4096));
  expect(await (await answer).json()).toMatchObject({ code: "not-possible" });
});

test("a format that loses to a sanitize leaves the defect list alone", async () => {
  const unit = await disk({ options: { operationSeconds: 1 } });
  const verdicts = await Promise.all([unit.ask(BLOCK_ERASE_IMMED), unit.ask("04 18", hex("00 00 0004 00000007"))]);
  expect(verdicts).toEqual(["GOOD", "02/04/1B"]);
  await expect.poll(() => unit.ask("00")).toBe("GOOD");
  expect(await unit.get("37 00 08 00000000 ffff 00")).toHaveLength(4);
});
