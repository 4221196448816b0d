import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { Level } from "level";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { BlockLog } from "../../storage/blocks/block-log.js";
import { InlineBudget } from "../../storage/blocks/inline-budget.js";
import { CACHED_PAGES } from "../../storage/blocks/page-tree.js";
import { Segments } from "../../storage/blocks/segments.js";
import { pageKey } from "../../storage/keys.js";
import { LogSync } from "../../storage/log-sync.js";
import { Store } from "../../storage/store.js";
import { digest, pattern } from "../support/bytes.js";
import { bytesIn, levelFiles, scratch } from "../support/rig.js";

const MIB = 2 ** 20;
const BLOCK = 4096;
const volume = { naa: "v", blockSize: BLOCK };

/** The file system that the store sees. A segment is a sixteenth of it. */
const disk = vi.hoisted(() => ({ size: 0, free: () => 0 }));
vi.mock("node:fs", async (original) => ({
  ...(await original()),
  statfsSync: () => ({ bsize: 1, blocks: disk.size, bavail: disk.free() }),
}));

/** A store with one volume. Unless it `fills`, its disk has room for anything. */
async function open({ size = 16 * MIB, fills = false, onError = expect.unreachable } = {}) {
  const data = scratch();
  Object.assign(disk, { size, free: () => (fills ? size - bytesIn(data) : 2 ** 40) });
  const bench = {
    data,
    store: await Store.open(data, onError),
    get medium() {
      return bench.store.medium(volume);
    },
    async restart(meanwhile = () => {}) {
      await bench.store.close();
      await meanwhile();
      bench.store = await Store.open(data, onError);
    },
    /** Leaves the next start to replay the log. */
    async crash() {
      const spy = vi.spyOn(BlockLog.prototype, "checkpoint").mockResolvedValue();
      await bench.restart(() => spy.mockRestore());
    },
    segments: () => readdirSync(join(data, "leveldb", "segments")).length,
    read: async (lba, blocks, snapshot?) => {
      const { data, unreadable } = await bench.store.medium(volume, snapshot).read({ lba, blocks });
      return unreadable ?? digest(data);
    },
  };
  onTestFinished(() => bench.store.close());
  await bench.store.create(volume, {});
  return bench;
}

test.each([
  ["on the event loop", false],
  ["on the thread pool", true],
])("under cleaning, merging and crashes, what is read %s matches plain copies", async (_name, slowDisk) => {
  if (slowDisk) vi.spyOn(InlineBudget.prototype, "start").mockReturnValue(undefined);
  const [lanes, perLane] = [4, 150];
  const change = fc.record({
    unmap: fc.constantFrom(false, false, false, true),
    start: fc.nat(perLane - 1),
    count: fc.oneof(fc.constant(1), fc.integer({ min: 1, max: 60 })),
  });
  const round = fc.record({
    lanes: fc.array(fc.array(change, { minLength: 10, maxLength: 30 }), { minLength: lanes, maxLength: lanes }),
    after: fc.constantFrom("snapshot", "snapshot", "delete", "delete", "crash", "restart", "purge"),
    pick: fc.nat(),
  });
  const property = fc.asyncProperty(fc.array(round, { minLength: 12, maxLength: 12 }), async (rounds) => {
    const bench = await open();
    const model = Buffer.alloc(lanes * perLane * BLOCK);
    const frozen = new Map();
    let seed = 0;
    for (const { lanes: changes, after, pick } of rounds) {
      const { medium, store } = bench;
      const lane = async (own, index) => {
        for (const { unmap, start, count } of own) {
          const range = { lba: index * perLane + start, blocks: Math.min(count, perLane - start) };
          const fresh = unmap ? Buffer.alloc(range.blocks * BLOCK) : pattern(range.blocks * BLOCK, seed++);
          model.set(fresh, range.lba * BLOCK);
          await (unmap ? medium.unmap(range) : medium.write(range.lba, fresh));
          expect(await bench.read(range.lba, range.blocks)).toBe(digest(fresh));
        }
      };
      await Promise.all(changes.map(lane));
      const snapshot = store.snapshots(volume)[pick % frozen.size];
      if (after === "snapshot") {
        await store.takeSnapshot(volume, { name: `s${seed}` });
        frozen.set(`s${seed}`, digest(model));
      } else if (after === "delete" && snapshot) {
        await store.deleteSnapshot(volume, snapshot);
        frozen.delete(snapshot.name);
      } else if (after === "purge") await medium.purge();
      else if (after !== "delete") await bench[after]();
      expect(await bench.read(0, lanes * perLane)).toBe(digest(model));
      for (const each of bench.store.snapshots(volume))
        expect(await bench.read(0, lanes * perLane, each)).toBe(frozen.get(each.name));
    }
    // No chunk has been counted as live for good.
    await bench.store.discard(volume, {});
    await bench.store.reclaim();
    await bench.store.close();
    expect(bytesIn(bench.data)).toBeLessThan(MIB);
    bench.store.close = () => {};
  });
  await fc.assert(property, { seed: 5, numRuns: 3, endOnFailure: true });
});

test("an index larger than its cache is stored and read back", async () => {
  const bench = await open({ size: 2 ** 30 });
  const places = Array.from({ length: CACHED_PAGES + 2000 }, (_, index) => 256 * index);
  const { medium } = bench;
  for (let first = 0; first < places.length; first += 256)
    await Promise.all(places.slice(first, first + 256).map((lba) => medium.write(lba, pattern(BLOCK, lba))));
  await bench.crash();
  for (const lba of places) expect(await bench.read(lba, 1)).toBe(digest(pattern(BLOCK, lba)));
});

describe("space", () => {
  async function scribble({ medium }, blocks, writes) {
    for (let first = 0; first < writes; first += 64) {
      // The stride is odd, so one lot never has a block twice; the square makes lifetimes differ.
      const places = Array.from({ length: 64 }, (_, index) => ((first * first) / 64 + first + 37 * index) % blocks);
      await Promise.all(places.map((lba) => medium.write(lba, Buffer.alloc(BLOCK, 1))));
    }
  }

  test("overwriting keeps within three times the live data, and a quiet store within one and a half", async () => {
    vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
    onTestFinished(() => void vi.useRealTimers());
    const bench = await open();
    await bench.medium.write(0, pattern(8 * MIB));
    await scribble(bench, 2048, 20_000);
    expect(bytesIn(bench.data)).toBeGreaterThan(1.5 * 8 * MIB);
    await expect.poll(() => bytesIn(bench.data)).toBeLessThan((3 * 8 + 6) * MIB);
    vi.advanceTimersByTime(11_000);
    await expect.poll(() => bytesIn(bench.data)).toBeLessThan(1.5 * 8 * MIB);
  });

  test("a full disk refuses new data, and still reads, flushes, unmaps and then writes", async () => {
    const bench = await open({ size: 32 * MIB, fills: true });
    const { medium } = bench;
    let stored = 0;
    const fill = async () => {
      for (; ; stored++) await medium.write(256 * stored, pattern(MIB, stored));
    };
    await expect(fill()).rejects.toMatchObject({ kind: "full" });
    expect(stored).toBeGreaterThan(20);
    await medium.flush();
    expect(await bench.read(256, 256)).toBe(digest(pattern(MIB, 1)));
    await medium.unmap({ lba: 0, blocks: 256 * 10 });
    for (let index = 0; index < 8; index++) await medium.write(256 * index, pattern(MIB));
  });

  test("deleting a snapshot needs no room for its data twice", async () => {
    const { store, medium, read } = await open({ size: 64 * MIB, fills: true });
    for (let index = 0; index < 36; index++) await medium.write(256 * index, pattern(MIB, index));
    await store.takeSnapshot(volume, { name: "s" });
    await store.deleteSnapshot(volume, store.snapshots(volume)[0]);
    await store.reclaim();
    await medium.write(256 * 36, pattern(8 * MIB));
    expect(await read(256 * 35, 256)).toBe(digest(pattern(MIB, 35)));
  });

  test("after a large unmap, a write does not wait for all of the cleaning", async () => {
    const { medium, segments } = await open();
    for (let index = 0; index < 80; index++) await medium.write(256 * index, pattern(MIB));
    for (let index = 0; index < 80; index++) await medium.unmap({ lba: 256 * index + 16, blocks: 240 });
    await medium.write(0, pattern(MIB));
    expect(segments()).toBeGreaterThan(70);
  });

  test("a purge also removes what the cleaner was copying when it began", async () => {
    const { data, medium } = await open();
    const secret = pattern(BLOCK, "secret");
    await medium.write(1000, secret);
    const { fetch } = Segments.prototype;
    let release = null;
    vi.spyOn(Segments.prototype, "fetch").mockImplementationOnce(async function (...args) {
      const records = await fetch.apply(this, args);
      await new Promise((resolve) => (release = resolve));
      return records;
    });
    for (let index = 0; index < 4; index++) await medium.write(0, pattern(MIB));
    const first = medium.purge();
    await expect.poll(() => release).not.toBeNull();
    await medium.unmap({ lba: 1000, blocks: 1 });
    const second = medium.purge();
    setTimeout(release, 50);
    await Promise.all([first, second]);
    const holding = levelFiles(data).filter(({ path }) => readFileSync(path).includes(secret.subarray(0, 64)));
    expect(holding).toEqual([]);
  });
});

describe("failures", () => {
  test("a refused write does not come back after a crash to undo a later unmap", async () => {
    const bench = await open();
    await bench.medium.write(0, pattern(BLOCK));
    vi.spyOn(LogSync.prototype, "noteBatch").mockRejectedValueOnce(new Error("EMFILE"));
    await expect(bench.medium.write(1, pattern(BLOCK))).rejects.toMatchObject({ kind: "write" });
    await bench.medium.unmap({ lba: 1, blocks: 1 });
    await bench.crash();
    expect(await bench.read(0, 2)).toBe(digest(Buffer.concat([pattern(BLOCK), Buffer.alloc(BLOCK)])));
  });

  test("after a failed sync, a flush succeeds only by way of a table", async () => {
    const { data, medium } = await open();
    await medium.write(0, pattern(BLOCK));
    vi.spyOn(LogSync.prototype, "sync").mockRejectedValueOnce(new Error("EIO"));
    await expect(medium.flush()).rejects.toMatchObject({ kind: "write" });
    await medium.flush();
    const tables = levelFiles(data).filter(({ path }) => path.endsWith(".ldb"));
    expect(tables.some(({ path }) => readFileSync(path).includes(pattern(BLOCK)))).toBe(true);
  });

  test("an older version of an index page is not believed, and writing mends it", async () => {
    const bench = await open();
    const withCatalog = async (work) => {
      const level = new Level(join(bench.data, "leveldb", "catalog"), {
        keyEncoding: "buffer",
        valueEncoding: "buffer",
      });
      await work(level).finally(() => level.close());
    };
    let old = null;
    await bench.medium.write(0, pattern(2 * MIB, "old"));
    await bench.restart(() => withCatalog(async (level) => (old = await level.get(pageKey(1, 0, 0)))));
    await bench.medium.write(0, pattern(BLOCK, "new"));
    await bench.restart(() => withCatalog((level) => level.put(pageKey(1, 0, 0), old)));
    expect([await bench.read(0, 1), await bench.read(255, 1)]).toEqual([0, 255]);
    expect(await bench.read(256, 256)).toBe(digest(pattern(2 * MIB, "old").subarray(MIB)));
    await bench.medium.write(0, pattern(BLOCK));
    expect([await bench.read(0, 1), await bench.read(1, 1)]).toEqual([digest(pattern(BLOCK)), 1]);
  });

  test("no flipped byte in a table gives wrong data", async () => {
    const bench = await open();
    for (const version of ["old", "new"])
      for (let lba = 0; lba < 6; lba++) await bench.medium.write(lba, pattern(BLOCK, version + lba));
    await bench.restart();
    const [{ path }] = levelFiles(bench.data).filter((file) => /segments.*\.ldb$/.test(file.path));
    const sound = readFileSync(path);
    const inData = new Uint8Array(sound.length);
    for (const version of ["old", "new"]) {
      for (let lba = 0; lba < 6; lba++) {
        const at = sound.indexOf(pattern(BLOCK, version + lba));
        inData.fill(1, at + 1, at + BLOCK);
      }
    }
    const places = [...inData.keys()].filter((at) => !inData[at] && at > sound.length * 0.75 && at % 3 === 0);
    let noticed = 0;
    for (const at of places) {
      await bench.restart(() => writeFileSync(path, sound.with(at, sound[at] ^ (1 << (at % 8)))));
      for (let lba = 0; lba < 6; lba++) {
        const found = await bench.read(lba, 1);
        expect([lba, digest(pattern(BLOCK, `new${lba}`))]).toContain(found);
        noticed += found === lba;
      }
    }
    expect(noticed).toBeGreaterThan(10);
  });

  test("cleaning does not spread the damage of one chunk to the others of its record", async () => {
    const bench = await open();
    const blocks = pattern(8 * BLOCK);
    await bench.medium.write(0, blocks);
    for (const _ of [1, 2]) await bench.medium.write(100, pattern(BLOCK, "garbage"));
    await bench.restart(() => {
      const [{ path }] = levelFiles(bench.data).filter((file) => /segments.*\.ldb$/.test(file.path));
      const bytes = readFileSync(path);
      // The last chunk's own length follows its data and two masks.
      bytes[bytes.indexOf(blocks.subarray(7 * BLOCK)) + BLOCK + 2] ^= 1;
      writeFileSync(path, bytes);
    });
    await bench.medium.purge();
    expect(readdirSync(join(bench.data, "leveldb", "segments"))).toEqual(["00000002"]);
    expect([await bench.read(0, 7), await bench.read(7, 1)]).toEqual([digest(blocks.subarray(0, 7 * BLOCK)), 7]);
  });
});
