import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { readLog } from "../../storage/files/log-file.js";
import { Store } from "../../storage/store.js";
import { pattern } from "../support/bytes.js";
import { levelFiles, scratch } from "../support/rig.js";

const BLOCK = 4096;
const WRITES = 20;
const volume = { naa: "v", blockSize: BLOCK };

/** What a kill leaves after blocks were written one by one, the first `flushed` of them durably. Half of each is zeros. */
async function killed(flushed) {
  const [live, data] = [scratch(), scratch()];
  const store = await Store.open(live, expect.unreachable);
  await store.create(volume, {});
  for (let lba = 0; lba < WRITES; lba++) {
    await store.medium(volume).write(lba, Buffer.concat([pattern(BLOCK / 2, lba)], BLOCK));
    if (lba < flushed) await store.medium(volume).flush();
  }
  cpSync(live, data, { recursive: true });
  await store.close();
  const edit = (name, change) => {
    const { path } = levelFiles(data).find((file) => name.test(file.path));
    const bytes = readFileSync(path);
    writeFileSync(path, change(bytes) ?? bytes);
    return path;
  };
  return { data, edit };
}

/** Which of the blocks are there. */
async function survivors(data, onError = expect.unreachable) {
  const store = await Store.open(data, onError);
  onTestFinished(() => store.close());
  const stored = await store.medium(volume).read({ lba: 0, blocks: WRITES });
  expect(stored.unreadable).toBeUndefined();
  return [...Array(WRITES).keys()].filter((lba) => stored.data.includes(pattern(BLOCK / 2, lba)));
}

const SEGMENT_LOG = /segments.*\.log$/;
const blank = (lba) => (log) => {
  const start = (log.indexOf(pattern(64, lba)) + 511) & ~511;
  return log.fill(0, start, start + 512);
};

test("a blank sector among writes that were not flushed is a power loss, and the log ends there", async () => {
  const { data, edit } = await killed(2);
  edit(SEGMENT_LOG, blank(2));
  expect(await survivors(data)).toEqual([0, 1]);
});

test("one among flushed writes is damage; its owner may accept that, for one start", async () => {
  const { data, edit } = await killed(3);
  edit(SEGMENT_LOG, blank(2));
  for (const _ of [1, 2]) await expect(survivors(data)).rejects.toThrow(/segments is damaged.*accept-loss$/);
  writeFileSync(join(data, "accept-loss"), "");
  const losses = [];
  // LevelDB drops the rest of a block of 32 KiB with a bad record.
  expect(await survivors(data, (loss) => losses.push(loss))).toEqual([0, 1, ...[...Array(WRITES).keys()].slice(8)]);
  expect([losses.length, existsSync(join(data, "accept-loss"))]).toEqual([1, false]);
});

test("no flipped byte passes for a torn end, even in the last write and among zeros; and no cut for damage", async () => {
  const { data, edit } = await killed(0);
  const path = edit(SEGMENT_LOG, () => {});
  const log = readFileSync(path);
  const lastTwo = log.length - 2 * (BLOCK + 200);
  for (let at = lastTwo; at < log.length; at += at % 4096 < 300 || log[at] === 0 ? 3 : 1) {
    expect(readLog(log.subarray(0, at), false).flaw?.damage ?? false, `cut at ${at}`).toBe(false);
  }
  const last = readLog(log, false).records.at(-1)[0];
  const start = last.byteOffset - log.byteOffset - 7;
  for (let at = start; at < log.length; at += at < start + 200 ? 1 : 37) {
    const flipped = Buffer.from(log.with(at, log[at] ^ (1 + (at % 255))));
    expect(readLog(flipped, false).flaw, `byte ${at}`).toEqual({ at: start, damage: true });
  }
  const damaged = Buffer.from(log.with(-100, 1));
  writeFileSync(path, damaged);
  await expect(survivors(data)).rejects.toThrow(/00000001\/\d+\.log is damaged/);
  expect(readFileSync(path).equals(damaged)).toBe(true);
});

test.each([
  ["log has a blank stretch before a later change", /catalog.*\.log$/, (log) => log.fill(0, 0, 30), /log is damaged/],
  ["MANIFEST has lost its last record", /catalog\/MANIFEST/, (log) => log.subarray(0, -1), /MANIFEST-\d+ is damaged/],
  ["CURRENT is empty", /catalog\/CURRENT/, () => "", /CURRENT is damaged/],
])("a catalog whose %s is refused", async (_name, file, change, refusal) => {
  const { data, edit } = await killed(0);
  edit(file, change);
  await expect(survivors(data)).rejects.toThrow(refusal);
});

test("segments without a catalog are not taken for a new directory", async () => {
  const { data } = await killed(0);
  rmSync(join(data, "leveldb", "catalog"), { recursive: true });
  await expect(survivors(data)).rejects.toThrow("its catalog is missing");
});

test("a MANIFEST with a partly blank last record, as after a power loss, opens", async () => {
  const { data, edit } = await killed(0);
  const record = Buffer.concat([Buffer.of(1, 2, 3, 4, 0x00, 0x02, 1), Buffer.alloc(512)]);
  edit(/catalog\/MANIFEST/, (log) => Buffer.concat([log, record.fill(7, 7, 512 - log.length)]));
  expect(await survivors(data)).toHaveLength(WRITES);
});
