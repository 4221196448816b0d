import fc from "fast-check";
import { expect, test } from "vitest";
import { Register } from "../../../../core/adapters/tachyon/index.js";
import { pattern } from "../../../support/bytes.js";
import { completion, contents, NOTHING, verdict } from "../../spi/bench.js";
import { bench } from "./bench.js";

const numRuns = Number(process.env.TACHYON_RUNS ?? 30);
const seed = Number(process.env.TACHYON_SEED ?? 1);
const TIMEOUT = 60_000 + 100 * numRuns;
const among = fc.constantFrom;

const loops = fc.record({
  serviceClass: among(1, 2, 3),
  duplex: among("half", "full"),
  schedule: among("fair", "command-first", "unfair"),
  speed: among(0.25, 1, 2),
  frameSize: among(512, 2112),
  burstSize: among(1536, 2 ** 26),
  initiatorBuffers: among(1, 3),
  targetBuffers: among(1, 4),
  loginCredit: among(0, 1),
  distanceMeters: among(0, 50_000),
  timeoutMilliseconds: among(20, 100),
  discovery: among("adisc", "pdisc"),
  confirm: fc.boolean(),
  seed: fc.nat(),
});

const microseconds = fc.oneof(fc.constant(0), fc.nat(150), fc.nat(3000), fc.nat(50_000), fc.nat(500_000));
const step = (...names) =>
  fc.record({
    name: among(...names),
    after: microseconds,
    takes: microseconds,
    bytes: fc.oneof(fc.nat(3000), fc.nat(20_000), fc.nat(140_000)),
    target: fc.nat(2),
    lun: fc.nat(1),
  });
const io = step("read", "write");
const error = step("crc-error", "lost-frame", "lost-frame", "lip", "fatal");
const upset = step("abort", "abort", "abandon", "replug", "abort-task-set", "logical-unit-reset", "hard-reset");
const scripts = (...steps) => fc.array(fc.oneof(...steps), { minLength: 10, maxLength: 50, size: "max" });

/** Checks what has to hold after any script, and gives the loop's counters. */
function play(settings, script) {
  const { loop, chip, simulation, unit, plug, pass, rest, submit } = bench(settings);
  const jobs = [];
  const functions = [];
  const program = (unit) => {
    const latest = [-1, -1];
    const stop = (covers) => {
      for (const job of jobs) if (job.unit === unit && job.running && covers(job)) job.running = false;
    };
    unit.handle = (arrival) => {
      const job = jobs[arrival.cdb.readUInt32BE(10)];
      expect([job.unit === unit, job.arrival, job.call.result]).toEqual([true, undefined, undefined]);
      expect(job.id).toBeGreaterThan(latest[job.lun]);
      latest[job.lun] = job.id;
      Object.assign(job, { arrival, running: true });
      arrival.receive(job.out.length, (data) => {
        expect(data.equals(job.out)).toBe(true);
        simulation.after(job.takes * 1e3, () => {
          if (job.running) arrival.complete(completion(0, contents(job.back, job.id)));
          job.running = false;
        });
      });
    };
    unit.manage = (_, lun, { function: what, tag }, done) => {
      stop((job) => what === "hard-reset" || (job.lun === lun && (tag ?? job.arrival.tag) === job.arrival.tag));
      simulation.after(lun * 30e6, () => done(true));
    };
    unit.lost = () => stop(() => true);
    return unit;
  };
  const units = [unit, plug(), plug()].map(program);
  const upsets = (covers) => {
    const hit = jobs.filter((job) => !job.call.result && covers(job));
    for (const job of hit) job.upset = true;
    return hit;
  };
  for (const { name, after, takes, bytes, target, lun } of script) {
    pass(after / 1e3);
    const unit = units[target];
    const recent = jobs.at(-1 - target);
    if (name === "read" || name === "write") {
      const id = jobs.length;
      const moves = name === "read" ? { out: NOTHING, back: bytes } : { out: pattern(bytes, id), back: 0 };
      jobs.push({ id, unit, lun, takes, ...moves, call: submit({ id, lun, address: unit.address, ...moves }) });
    } else if (name === "abort") upsets((job) => job === recent)[0]?.call.abort();
    else if (name === "abandon") {
      for (const job of upsets((job) => job === recent && job.running)) {
        job.running = false;
        job.arrival.abandon();
      }
    } else if (name === "replug") {
      upsets((job) => job.unit === unit);
      loop.disconnect(unit.address);
      units[target] = program(plug());
    } else if (name === "fatal") chip.read(Register.status, 1);
    else if (name.includes("task") || name.includes("reset")) {
      const covered = upsets((job) => job.unit === unit && (name === "hard-reset" || job.lun === lun));
      const ends = [];
      functions.push(ends);
      loop.initiator.manage(unit.address, lun, name, () => ends.push(covered.every((job) => job.call.result)));
    } else loop.inject(name);
    expect(jobs.filter((job) => job.call.result && job.running).map((job) => job.id)).toEqual([]);
  }
  rest();
  expect(functions).toEqual(functions.map(() => [true]));
  for (const { call, upset, back, out, id } of jobs) {
    expect(call.results.length).toBe(1);
    const { result } = call;
    if (upset && result.kind !== "status") continue;
    expect([id, verdict(result), result.dataInLength, result.dataOutLength]).toEqual([id, "GOOD", back, out.length]);
    expect(result.data.equals(contents(back, id))).toBe(true);
  }
  return loop.counters();
}

const holds = (script, check) =>
  fc.assert(
    fc.property(loops, script, (settings, steps) => void check(settings, steps)),
    { seed, numRuns, endOnFailure: true },
  );

test("without faults nothing is lost or sent again", { timeout: TIMEOUT }, () => {
  holds(scripts(io), (settings, steps) => {
    expect(play({ ...settings, timeoutMilliseconds: 2000 }, steps)).toMatchObject({ errors: 0, retries: 0 });
  });
});

test("each command runs once, in order and with intact data, whatever is lost", { timeout: TIMEOUT }, () => {
  let retries = 0;
  holds(scripts(io, error), (settings, steps) => (retries += play(settings, steps).retries));
  expect(retries).toBeGreaterThan(numRuns);
});

test("aborts, resets and unplugging end what they cover, and harm nothing else", { timeout: TIMEOUT }, () => {
  holds(scripts(io, io, error, upset), play);
});
