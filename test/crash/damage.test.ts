import { cpSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { StoreFailure } from "../../core/scsi/medium.js";
import { Random } from "../../core/sim/random.js";
import { checkData } from "../../server/check.js";
import { Store } from "../../storage/store.js";
import { serveProcess } from "../support/process.js";
import { rig, scratch } from "../support/rig.js";
import { soak } from "../support/soak.js";
import { Lane, SMALL_DISK } from "./lane.js";

const { seed, rounds, options, report } = soak({ seed: 1, rounds: 2 });
const ignore = () => {};

const kindOf = (name) => name.replace(/(?<=keys\/).*|\d{6,}/g, "N");

const LEVELDB_KINDS = ["N.log", "N.ldb", "MANIFEST-N", "CURRENT"];
const KINDS = ["keys/N", ...LEVELDB_KINDS.flatMap((kind) => [`leveldb/catalog/${kind}`, `leveldb/segments/N/${kind}`])];

function filesIn(data) {
  return readdirSync(data, { recursive: true }).filter((name) => {
    const stats = statSync(join(data, name));
    return stats.isFile() && stats.size > 0;
  });
}

function copyOf(data) {
  const copy = scratch();
  cpSync(data, copy, { recursive: true });
  return copy;
}

/** A directory with some history whose server was killed, and the same after a start and a clean stop. */
async function directories(random) {
  const killed = scratch();
  const lanes = Lane.all();
  for (let life = 0; life < 2 || !KINDS.every((kind) => filesIn(killed).map(kindOf).includes(kind)); life++) {
    expect(life).toBeLessThan(10);
    const server = await serveProcess(killed, { command: SMALL_DISK });
    let left = 100;
    const loadSeed = random.below(2 ** 30);
    await Promise.all(lanes.map((lane) => lane.run(server, loadSeed, () => left-- > 0)));
    await server.stop("SIGKILL");
    for (const lane of lanes) [lane.start] = lane.allowed();
  }
  const stopped = copyOf(killed);
  const { server } = await rig({ data: stopped });
  for (const lane of lanes) await lane.verify(server.httpUrl, [lane.start]);
  await server.close();
  return { killed, stopped };
}

/** Some blocks; or nothing, where an initiator would get MEDIUM ERROR. */
async function read(medium, lba, blocks) {
  const { data, protection, unreadable } = await medium.read({ lba, blocks }).catch((error) => {
    if (error instanceof StoreFailure && error.kind === "read") return { unreadable: lba };
    throw error;
  });
  return unreadable === undefined ? Buffer.concat([data, protection ?? Buffer.alloc(0)]) : undefined;
}

/** The topology, the reservations, and each physical block of each volume and snapshot. */
async function contentsOf(data) {
  const store = await Store.open(data, ignore);
  try {
    const records = ["volume/", "target/", "lineage/", "unit/"].map((prefix) => store.catalog.under(prefix));
    const images = new Map();
    for (const [name, volume] of store.catalog.under("volume/").filter(([name]) => name.startsWith("lane"))) {
      for (const snapshot of [undefined, ...store.snapshots(volume)]) {
        const medium = store.medium(volume, snapshot);
        const step = medium.blocksPerPhysicalBlock;
        for (let lba = 0; lba < (snapshot ?? volume).blocks; lba += step)
          images.set(`${name}@${snapshot?.name} ${lba}`, await read(medium, lba, step));
      }
    }
    return { records, images };
  } finally {
    await store.close();
  }
}

/** Most of a file is data. Its structure is at its start, its end, and wherever a block or a key begins. */
function placeIn(bytes, random) {
  const near = (at, reach) => Math.max(0, Math.min(bytes.length - 1, at + random.below(reach)));
  const anywhere = random.below(bytes.length);
  const key = bytes.indexOf(Buffer.of(0, 0, 0, 0, 0), anywhere);
  return [
    anywhere,
    near(anywhere - (anywhere % 32768), 7),
    near(0, 100),
    near(bytes.length - 150, 150),
    near(key < 0 ? anywhere : key - 12, 30),
  ][random.below(5)];
}

/** Throws if the damage shows as anything but a refusal or unreadable blocks, or if a check says otherwise. */
async function outcomeOf(data, sound) {
  const checked = await checkData(data, ignore).catch((error) => ({ refusal: error.message }));
  const found = await contentsOf(data).catch((error) => {
    expect(["data-damaged", "data-too-new"], error.message).toContain(error.code);
    expect(checked.refusal).toBe(error.message);
  });
  if (!found) return "refused";
  expect(found.records).toEqual(sound.records);
  const wrong = [...found.images].filter(([place, bytes]) => bytes && !bytes.equals(sound.images.get(place)));
  expect(wrong.map(([place]) => place)).toEqual([]);
  const unreadable = [...found.images].filter(([, bytes]) => !bytes).map(([place]) => place);
  const named = checked.findings.flatMap(({ volume, snapshot, damaged }) =>
    damaged.flatMap(({ lba, blocks }) =>
      Array.from({ length: blocks }, (_, at) => `${volume}@${snapshot} ${lba + at}`),
    ),
  );
  expect(named.filter((place) => found.images.has(place)).sort()).toEqual(unreadable.sort());
  if (unreadable.length > 0) expect(checked.sound).toBe(false);
  return unreadable.length > 0 ? "unreadable" : "harmless";
}

test("a flipped byte in any file gives a refusal or unreadable blocks, never wrong data", options, async () => {
  const random = new Random(seed);
  const counts = {};
  const both = await directories(random);
  const sound = await contentsOf(copyOf(both.stopped));
  expect([...sound.images.values()]).not.toContain(undefined);
  for (const [state, data] of Object.entries(both)) {
    const files = filesIn(data);
    for (const kind of new Set(files.map(kindOf))) {
      const ofKind = files.filter((name) => kindOf(name) === kind).sort();
      const tries = /CURRENT|keys|json/.test(kind) ? Math.ceil(rounds / 10) : rounds;
      for (let round = 0; round < tries; round++) {
        // The newest files are those that a replay depends on.
        const name = ofKind.at(-1 - random.below(random.chance(0.5) ? ofKind.length : Math.min(4, ofKind.length)));
        const copy = copyOf(data);
        const bytes = readFileSync(join(copy, name));
        const at = placeIn(bytes, random);
        bytes[at] ^= random.chance(0.5) ? 1 << random.below(8) : 1 + random.below(255);
        writeFileSync(join(copy, name), bytes);
        const outcome = await outcomeOf(copy, sound).catch((error) => {
          error.message = `seed ${seed}, ${state}, byte ${at} of ${bytes.length} in ${name}: ${error.message}`;
          throw error;
        });
        rmSync(copy, { recursive: true });
        counts[`${state} ${kind}`] ??= { refused: 0, unreadable: 0, harmless: 0 };
        counts[`${state} ${kind}`][outcome]++;
      }
    }
  }
  for (const [kind, outcomes] of Object.entries(counts)) report(`${kind}: ${JSON.stringify(outcomes)}`);
});
