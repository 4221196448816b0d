import { readFileSync, writeFileSync } from "node:fs";
import fc from "fast-check";
import { Level } from "level";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { LogSync } from "../../storage/log-sync.js";
import { Store } from "../../storage/store.js";
import { digest, pattern } from "../support/bytes.js";
import { attach, bytesIn, disk, levelFiles, rig, scratch } from "../support/rig.js";

test.each([512, 520, 1024, 4096])(
  "with %i-byte blocks, any mix of changes matches a plain array, after reopening too",
  async (blockSize) => {
    const data = scratch();
    let store = await Store.open(data, expect.unreachable);
    onTestFinished(() => store.close());
    const blocks = 96;
    // The range straddles two pages of the index.
    const base = 2048 * store.medium({ naa: "none", blockSize }).blocksPerPhysicalBlock - 48;
    const step = fc.record({
      kind: fc.constantFrom("write", "protected", "unmap", "markBad"),
      start: fc.nat(blocks - 1),
      count: fc.integer({ min: 1, max: 30 }),
    });
    let layer = 0;
    const property = fc.asyncProperty(fc.array(step, { maxLength: 25, size: "max" }), async (steps) => {
      const volume = { naa: String(++layer), blockSize };
      await store.create(volume, {});
      const model = Array(blocks).fill(undefined);
      for (const [seed, { kind, start, count }] of steps.entries()) {
        const range = { lba: base + start, blocks: Math.min(count, blocks - start) };
        const fresh = pattern(range.blocks * blockSize, seed);
        const protection = kind === "protected" ? pattern(range.blocks * 8, -seed) : undefined;
        const medium = store.medium(volume);
        await (kind in medium && kind !== "write" ? medium[kind](range) : medium.write(range.lba, fresh, protection));
        for (let index = 0; index < range.blocks; index++) {
          const block = {
            data: fresh.subarray(index * blockSize, (index + 1) * blockSize),
            protection: protection?.subarray(index * 8, index * 8 + 8),
          };
          model[start + index] = kind === "unmap" ? undefined : kind === "markBad" ? { bad: true } : block;
        }
      }
      if (layer % 10 === 0) {
        await store.close();
        store = await Store.open(data, expect.unreachable);
      }
      const medium = store.medium(volume);
      const stored = await medium.read({ lba: base, blocks });
      expect(digest(stored.data)).toBe(
        digest(Buffer.concat(model.map((block) => block?.data ?? Buffer.alloc(blockSize)))),
      );
      expect(stored.protection ?? Buffer.alloc(8 * blocks, 0xff)).toEqual(
        Buffer.concat(model.map((block) => block?.protection ?? Buffer.alloc(8, 0xff))),
      );
      const bad = model.findIndex((block) => block?.bad);
      expect(stored.unreadable).toEqual(bad < 0 ? undefined : base + bad);
      const size = medium.blocksPerPhysicalBlock;
      const mapped = (await medium.extents({ lba: base, blocks }, 999)).flatMap((extent) =>
        Array(extent.blocks).fill(extent.mapped),
      );
      expect(mapped).toEqual(
        model.map((_, index) => model.slice(index - (index % size), index - (index % size) + size).some(Boolean)),
      );
    });
    await fc.assert(property, { seed: blockSize, numRuns: 40 });
  },
);

describe("space", () => {
  test("a 16 TiB volume takes none", async () => {
    const { server, put } = await rig();
    await put("volumes/huge", { size: "16TiB" });
    expect(bytesIn(server.data)).toBeLessThan(64 * 1024);
  });

  test("a deleted volume gives its space back, and a new one of its name is empty", async () => {
    const unit = await disk();
    const { api, server, volume } = unit.bench;
    await unit.write(0, pattern(2 ** 24));
    expect(bytesIn(server.data)).toBeGreaterThan(2 ** 24);
    await api("DELETE", "targets/test?force=true");
    await api("DELETE", "volumes/test");
    await expect.poll(() => bytesIn(server.data)).toBeLessThan(2 ** 20);
    expect(await (await attach(await volume("test"))).read(0, 8)).toEqual(Buffer.alloc(4096));
  });

  test("writes that come together are committed together", async () => {
    const unit = await disk();
    await unit.capacity();
    const batch = vi.spyOn(Level.prototype, "batch");
    await Promise.all(Array.from({ length: 32 }, (_, index) => unit.write(8 * index, pattern(512, index))));
    expect(batch.mock.calls.length).toBeLessThan(8);
  });
});

describe("damage", () => {
  async function damaged(locate) {
    const data = scratch();
    const blocks = pattern(3 * 4096);
    const first = await rig({ data });
    const writer = await attach(first.url);
    for (const chunk of [0, 1, 2]) await writer.write(8 * chunk, blocks.subarray(4096 * chunk, 4096 * (chunk + 1)));
    await first.server.close();
    const table = levelFiles(data)
      .map(({ path }) => path)
      .find((path) => path.endsWith(".ldb") && readFileSync(path).includes(blocks.subarray(4096, 4160)));
    const bytes = readFileSync(table);
    bytes[locate(bytes.indexOf(blocks.subarray(4096, 4160)))] ^= 0x40;
    writeFileSync(table, bytes);
    return { unit: await attach((await rig({ data })).url), blocks };
  }

  test.each([
    ["value", (at) => at + 100],
    ["key", (at) => at - 9],
  ])(
    "a flipped bit in a chunk's %s gives MEDIUM ERROR for that physical block, until each block is rewritten",
    async (_name, locate) => {
      const { unit, blocks } = await damaged(locate);
      expect((await unit.send("28 00 00000000 00 0018 00", 12288)).sense).toEqual({
        key: 3,
        asc: 0x11,
        ascq: 0,
        information: 8,
      });
      expect(await unit.read(0, 8)).toEqual(blocks.subarray(0, 4096));
      await unit.write(8, pattern(512, "new"));
      expect(await unit.read(8, 1)).toEqual(pattern(512, "new"));
      await expect(unit.read(8, 2)).rejects.toMatchObject({ sense: { key: 3, information: 9 } });
    },
  );
});

describe("a failed write", () => {
  test("is refused with its cause, and the next goes to a new LevelDB", async () => {
    const unit = await disk();
    await unit.write(0, pattern(4096, "before"));
    const open = vi.spyOn(Level.prototype, "open");
    vi.spyOn(Level.prototype, "batch").mockRejectedValueOnce(
      new Error("IO error: 000003.log: No space left on device"),
    );
    expect(await unit.ask("2a 00 00000008 00 0008 00", pattern(4096))).toBe("07/27/07");
    expect(await unit.read(0, 16)).toEqual(Buffer.concat([pattern(4096, "before"), Buffer.alloc(4096)]));
    expect(open).not.toHaveBeenCalled();
    await unit.write(16, pattern(4096, "after"), { fua: true });
    expect(open.mock.contexts.map(({ location }) => location.slice(-2))).toContain("02");
    expect(await unit.read(0, 24)).toEqual(
      Buffer.concat([pattern(4096, "before"), Buffer.alloc(4096), pattern(4096, "after")]),
    );
  });

  test("does not keep earlier writes from being flushed", async () => {
    const unit = await disk();
    await unit.write(0, pattern(512));
    vi.spyOn(Level.prototype, "batch").mockRejectedValue(new Error("IO error: No space left on device"));
    vi.spyOn(LogSync.prototype, "bytes").mockResolvedValue(Number.POSITIVE_INFINITY);
    for (const _ of [1, 2]) expect(await unit.ask("2a 00 00000008 00 0001 00", pattern(512))).toBe("07/27/07");
    expect(await unit.ask("35")).toBe("GOOD");
  });

  test("to the catalog does not take effect later, though LevelDB had it", async () => {
    const data = scratch();
    const first = await rig({ data });
    await first.put("volumes/v", { size: "64MiB" });
    vi.spyOn(LogSync.prototype, "sync").mockRejectedValueOnce(new Error("EIO"));
    expect((await first.api("DELETE", "volumes/v")).body.code).toBe("storage-failure");
    await (await attach(await first.volume("v"))).write(0, pattern(4096), { fua: true });
    await first.server.close();
    expect(await (await attach((await rig({ data })).urlOf("v"))).read(0, 8)).toEqual(pattern(4096));
  });
});
