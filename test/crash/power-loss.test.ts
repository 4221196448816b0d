import { readdirSync, readFileSync, realpathSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { Random } from "../../core/sim/random.js";
import { startServer } from "../../index.js";
import { digest } from "../support/bytes.js";
import { serveProcess } from "../support/process.js";
import { scratch } from "../support/rig.js";
import { soak } from "../support/soak.js";
import { have } from "../support/tools.js";
import { Lane, SMALL_DISK, tally } from "./lane.js";
import { answersIn, readTrace, traced } from "./strace.js";
import { isSync, VolatileDisk } from "./volatile-disk.js";

const { seed, rounds, options, report } = soak({ seed: 1, rounds: 2 });
const CUTS_PER_ROUND = process.env.SOAK_ROUNDS ? 40 : 6;
const STEPS = process.env.SOAK_ROUNDS ? 400 : 200;

function contentsOf(root) {
  const files = readdirSync(root, { recursive: true }).filter((name) => statSync(join(root, name)).isFile());
  return Object.fromEntries(files.map((name) => [name, digest(readFileSync(join(root, name)))]));
}

/** One life of a server under load and under strace, on the data in `root`. */
async function record(root, lanes, loadSeed, steps) {
  const work = scratch();
  const [trace, before, replayed] = ["trace", "before", "replayed"].map((name) => join(work, name));
  const disk = new VolatileDisk(root);
  disk.materialize(before);
  const command = [...traced(trace), ...SMALL_DISK];
  const server = await serveProcess(join(root, "data"), { command, env: { UV_USE_IO_URING: "0" } });
  const pid = Number(readFileSync(`/proc/${server.pid}/task/${server.pid}/children`, "utf8"));
  let running = true;
  onTestFinished(() => void (running && process.kill(pid, "SIGKILL")));
  let left = steps;
  await Promise.all(lanes.map((lane) => lane.run(server, loadSeed, () => left-- > 0)));
  process.kill(pid, "SIGTERM");
  running = false;
  expect(await server.exited).toBe(0);

  const events = readTrace(trace);
  for (const event of events) disk.follow(event);
  disk.materialize(replayed);
  // The trace has missed nothing.
  expect(contentsOf(replayed)).toEqual(contentsOf(root));
  const answers = answersIn(events);
  for (const step of lanes.flatMap((lane) => lane.steps)) {
    step.answeredAt = answers.get(step.answer);
    expect(step.answeredAt, step.answer).toBeDefined();
  }
  for (const path of [trace, replayed, root]) rmSync(path, { recursive: true });
  /** A disk as it was before the first event. */
  const rewind = () => {
    new VolatileDisk(before).materialize(root);
    const fresh = new VolatileDisk(root);
    rmSync(root, { recursive: true });
    return fresh;
  };
  return { events, rewind, discard: () => rmSync(before, { recursive: true }) };
}

/** The worst moments are just after a promise, and just after a file has been renamed or removed. */
function chooseCuts(events, lanes, random, count) {
  const promises = lanes.flatMap(({ steps }) => steps.filter(({ durable }) => durable).map((step) => step.answeredAt));
  const where = (test) => [...events.keys()].filter((index) => events[index].returned && test(events[index].call));
  const pools = [promises, where(({ name }) => /^(rename|unlink|rmdir)/.test(name)), promises, where(isSync)];
  const cuts = Array.from({ length: count }, (_, index) => pools[index % 4][random.below(pools[index % 4].length)]);
  return cuts.sort((a, b) => a - b);
}

/** Starts a server on what a power loss just after event `cut` has left, and gives the state of each lane. */
async function verify(root, lanes, cut) {
  const server = await startServer({ data: join(root, "data") });
  try {
    const states = [];
    for (const lane of lanes) {
      const answered = lane.steps.filter(({ answeredAt }) => answeredAt <= cut).length;
      states.push(await lane.verify(server.httpUrl, lane.allowed(answered, { powerLoss: true })));
    }
    return states;
  } finally {
    await server.close();
  }
}

/** Calls `check` with a disk that has followed the events up to each cut, but for those that `skip` picks. */
async function atEachCut({ events, rewind }, cuts, check, skip = (_call) => false) {
  const disk = rewind();
  let next = 0;
  for (const cut of cuts) {
    for (; next <= cut; next++) if (!skip(events[next].call)) disk.follow(events[next]);
    await check(disk, cut);
  }
}

async function afterPowerLoss(disk, diskSeed, lanes, cut) {
  const left = scratch();
  disk.materialize(left, new Random(diskSeed));
  return verify(left, lanes, cut).finally(() => rmSync(left, { recursive: true }));
}

describe.runIf(have("strace"))("a power loss, replayed from traced system calls", () => {
  test("keeps all that was flushed or answered by the API, and leaves nothing half done", options, async () => {
    const root = realpathSync(scratch());
    const random = new Random(seed);
    const lanes = Lane.all();
    const [counts, removed] = [{}, { logs: 0, segments: 0 }];
    for (let round = 0; round < rounds; round++) {
      const life = await record(root, lanes, random.below(2 ** 30), STEPS);
      const cuts = chooseCuts(life.events, lanes, random, CUTS_PER_ROUND);
      // The next life starts on the remains of one of these, so that recovery is cut short too.
      const resumed = cuts[Math.floor(cuts.length * 0.75)];
      let starts = [];
      await atEachCut(life, [...new Set(cuts)], async (disk, cut) => {
        const diskSeed = random.below(2 ** 31);
        const states = await afterPowerLoss(disk, diskSeed, lanes, cut).catch((error) => {
          throw new Error(`seed ${seed}, round ${round}, event ${cut}: ${error.message}`, { cause: error });
        });
        counts.cuts = (counts.cuts ?? 0) + 1;
        if (cut !== resumed) return;
        disk.materialize(root, new Random(diskSeed));
        starts = states;
      });
      life.discard();
      tally(counts, lanes);
      for (const lane of lanes) lane.start = starts[lane.index];
      const gone = life.events.filter(({ call, returned }) => returned && /^(unlink|rmdir)/.test(call.name));
      removed.logs += gone.filter(({ call }) => /segments.*\.log$/.test(call.strings[0])).length;
      removed.segments += gone.filter(({ call }) => /segments\/\d+$/.test(call.strings[0])).length;
      report(`round ${round + 1}: ${counts.cuts} power losses verified`);
    }
    report(`${removed.logs} logs retired, ${removed.segments} segments removed; ${JSON.stringify(counts)}`);
    expect(removed.segments).toBeGreaterThan(1);
    expect(removed.logs).toBeGreaterThan(2 * removed.segments);
  });

  test("is found to lose data when any kind of sync is left out", async () => {
    const root = realpathSync(scratch());
    const random = new Random(1);
    const lanes = Lane.all();
    const life = await record(root, lanes, 1, 120);
    const cuts = chooseCuts(life.events, lanes, random, 200);
    const kinds = [/segments.*\.log$/, /segments.*\.ldb$/, /segments\/\d+$/, /segments$/, /catalog.*\.log$/, /keys\/./];
    for (const files of kinds) {
      const check = (disk, cut) => afterPowerLoss(disk, random.below(2 ** 31), lanes, cut);
      const without = (call) => isSync(call) && files.test(call.file);
      await expect(atEachCut(life, cuts.slice(60), check, without), String(files)).rejects.toThrow(
        /allowed states|damaged|missing|cannot be read|aborted|storage-failure/,
      );
    }
  });
});
