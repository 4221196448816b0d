import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { Store } from "../../storage/store.js";
import { digest, pattern } from "../support/bytes.js";
import { attach, rig, scratch } from "../support/rig.js";

const BLOCKS = 64;
/** The blocks under test straddle two pages of the index. */
const BASE = 2048 * 8 - 32;

const step = fc.record({
  kind: fc.constantFrom(
    "write",
    "write",
    "write",
    "unmap",
    "snapshot",
    "snapshot",
    "clone",
    "rollback",
    "deleteSnapshot",
    "deleteVolume",
    "restart",
  ),
  pick: fc.nat(),
  which: fc.nat(),
  start: fc.nat(BLOCKS - 1),
  count: fc.integer({ min: 1, max: 24 }),
});

test("random writes, unmaps, snapshots, clones, rollbacks, deletes and restarts match plain copies", async () => {
  const property = fc.asyncProperty(fc.array(step, { minLength: 60, maxLength: 120 }), async (steps) => {
    const data = scratch();
    let bench = await rig({ data });
    const volumes = new Map([["disk0", { bytes: Buffer.alloc(BLOCKS * 512), snapshots: new Map() }]]);
    const sessions = new Map();
    const session = async (name) => sessions.get(name) ?? sessions.set(name, await attach(bench.urlOf(name))).get(name);
    const call = async (...request) => expect((await bench.api(...request)).status).toBeLessThan(300);

    for (const [index, { kind, pick, which, start, count }] of steps.entries()) {
      const [name, volume] = [...volumes][pick % volumes.size];
      const [snapshot, frozen] = [...volume.snapshots][which % volume.snapshots.size] ?? [];
      const blocks = Math.min(count, BLOCKS - start);
      if (kind === "write") {
        await (await session(name)).write(BASE + start, pattern(blocks * 512, index));
        volume.bytes.set(pattern(blocks * 512, index), start * 512);
      } else if (kind === "unmap") {
        await (await session(name)).unmap(BASE + start, blocks);
        volume.bytes.fill(0, start * 512, (start + blocks) * 512);
      } else if (kind === "snapshot") {
        await call("PUT", `volumes/${name}/snapshots/s${index}`);
        volume.snapshots.set(`s${index}`, Buffer.from(volume.bytes));
      } else if (kind === "clone" && snapshot) {
        await bench.volume(`v${index}`, { from: `${name}@${snapshot}`, size: undefined });
        volumes.set(`v${index}`, { bytes: Buffer.from(frozen), snapshots: new Map() });
      } else if (kind === "rollback" && snapshot) {
        await call("POST", `volumes/${name}/rollback`, { snapshot });
        volume.bytes = Buffer.from(frozen);
      } else if (kind === "deleteSnapshot" && snapshot) {
        await call("DELETE", `volumes/${name}/snapshots/${snapshot}`);
        volume.snapshots.delete(snapshot);
      } else if (kind === "deleteVolume" && volumes.size > 1) {
        await call("DELETE", `targets/${name}?force=true`);
        await call("DELETE", `volumes/${name}`);
        volumes.delete(name);
      } else if (kind === "restart" && which % 3 === 0) {
        await bench.server.close();
        sessions.clear();
        bench = await rig({ data });
      }
      for (const [other, { bytes }] of volumes)
        expect(digest(await (await session(other)).read(BASE, BLOCKS))).toBe(digest(bytes));
    }
    for (const [name, { snapshots }] of volumes) {
      for (const [snapshot, bytes] of snapshots) {
        const response = await fetch(
          `${bench.server.httpUrl}/api/v1/volumes/${name}/image?snapshot=${snapshot}&offset=${BASE * 512}&length=${bytes.length}`,
        );
        expect(digest(Buffer.from(await response.arrayBuffer()))).toBe(digest(bytes));
      }
    }
    expect(bench.complaints()).toEqual([]);
    await bench.server.close();
  });
  await fc.assert(property, { seed: 4, numRuns: 12, endOnFailure: true });
});

test("a merge goes on under reads, writes and unmaps, and leaves only what is visible", async () => {
  const store = await Store.open(scratch(), expect.unreachable);
  onTestFinished(() => store.close());
  const volume = { naa: "v", blockSize: 4096 };
  const blocks = 6000;
  const model = pattern(blocks * 4096);
  await store.create(volume, {});
  const medium = store.medium(volume);
  await medium.write(0, Buffer.from(model));
  await store.takeSnapshot(volume, { name: "s", blocks });
  await store.deleteSnapshot(volume, store.snapshots(volume)[0]);
  let merging = true;
  const reclaimed = store.reclaim().then(() => (merging = false));
  const unmapped = new Set();
  const worker = async (_, lane) => {
    for (let turn = 0; merging; turn++) {
      const lba = 8 * ((turn * 379) % (blocks / 8)) + lane;
      const block = model.subarray(lba * 4096, (lba + 1) * 4096);
      if (lane === 0) {
        block.set(pattern(4096, turn));
        await medium.write(lba, Buffer.from(block));
      } else if (lane === 1) {
        block.fill(0);
        unmapped.add(lba);
        await medium.unmap({ lba, blocks: 1 });
      }
      const { data, unreadable } = await medium.read({ lba, blocks: 1 });
      expect([unreadable, data.equals(block)]).toEqual([undefined, true]);
      await new Promise(setImmediate);
    }
  };
  await Promise.all([reclaimed, ...Array.from({ length: 8 }, worker)]);
  expect(digest((await medium.read({ lba: 0, blocks })).data)).toBe(digest(model));
  expect(store.usedBytes(volume)).toBe((blocks - unmapped.size) * 4096);
});

test("snapshots and clones take no space, and deleting gives back what only they held", async () => {
  const { api, put, url } = await rig();
  const used = async (name) => (await api("GET", `volumes/${name}`)).body.usedBytes / 2 ** 20;
  const unit = await attach(url);
  await unit.write(0, pattern(2 ** 22));
  expect((await api("PUT", "volumes/disk0/snapshots/a")).status).toBe(201);
  expect([(await api("PUT", "volumes/disk0/snapshots/a")).status, await used("disk0")]).toEqual([200, 4]);
  await unit.write(0, pattern(2 ** 20, 1));
  const clone = await put("volumes/copy", { from: "disk0@a" });
  expect([await used("disk0"), clone.size, clone.naa === (await api("GET", "volumes/disk0")).body.naa]).toEqual([
    5,
    2 ** 30,
    false,
  ]);
  await api("POST", "volumes/disk0/rollback", { snapshot: "a" });
  expect([await unit.attentions(), await used("disk0")]).toEqual([["06/28/00"], 4]);
  await unit.unmap(0, 4096);
  for (const path of ["volumes/copy", "volumes/disk0/snapshots/a"]) await api("DELETE", path);
  await expect.poll(() => used("disk0")).toBe(2);
});

test("an unmap that comes after the merge has passed its chunk does not bring older data back", async () => {
  const store = await Store.open(scratch(), expect.unreachable);
  onTestFinished(() => store.close());
  const volume = { naa: "v", blockSize: 4096 };
  const [block, blocks] = [{ lba: 0, blocks: 1 }, 4096];
  await store.create(volume, {});
  const medium = store.medium(volume);
  await medium.write(0, pattern(4096, 1));
  await store.takeSnapshot(volume, { name: "with data", blocks });
  await medium.unmap(block);
  await store.takeSnapshot(volume, { name: "with a hole", blocks });
  await medium.write(0, pattern(4096, 2));

  // The merge's last step is a change to the catalog.
  await store.deleteSnapshot(volume, store.snapshots(volume)[1]);
  const change = store.catalog.change.bind(store.catalog);
  const spy = vi.spyOn(store.catalog, "change").mockImplementationOnce(async (changes) => {
    await medium.unmap(block);
    return change(changes);
  });
  await store.reclaim();
  expect(spy).toHaveBeenCalled();
  expect(digest((await medium.read(block)).data)).toBe(digest(Buffer.alloc(4096)));
});
