import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { Loop } from "../../../core/fc/index.js";
import { Simulation } from "../../../core/sim/simulation.js";
import { NONE, namesOf, pattern, rig, status } from "./rig.js";

const RUNS = Number(process.env.LOOP_RUNS ?? 300);
const TARGETS = 3;
const HOUR = 3600e9;

const settings = fc.record({
  serviceClass: fc.constantFrom(1, 2, 3),
  duplex: fc.constantFrom("half", "full"),
  schedule: fc.constantFrom("fair", "command-first", "unfair"),
  commandQueuing: fc.constantFrom(undefined, true, false),
  commandArbitration: fc.constantFrom(undefined, true, false),
  commandPreemption: fc.constantFrom(undefined, true, false),
  initiatorBuffers: fc.constantFrom(1, 2, 5),
  targetBuffers: fc.constantFrom(1, 2, 5),
  loginCredit: fc.constantFrom(0, 1),
  frameSize: fc.constantFrom(512, 2048, 2112),
  burstSize: fc.constantFrom(1024, 2 ** 26),
  distanceMeters: fc.constantFrom(0, 30, 100_000),
  portDelayWords: fc.constantFrom(1, 6),
  speed: fc.constantFrom(0.25, 2),
  confirm: fc.boolean(),
  discovery: fc.constantFrom("adisc", "pdisc"),
  timeoutMilliseconds: fc.constantFrom(20, 100),
  seed: fc.nat(),
});

const size = fc.oneof(fc.constant(0), fc.integer({ min: 1, max: 9000 }));
const microseconds = fc.oneof(fc.constant(0), fc.nat(100), fc.nat(2000), fc.nat(60_000), fc.nat(400_000));
const place = { target: fc.nat(TARGETS - 1), lun: fc.nat(1) };
const command = fc.record({ do: fc.constant("command"), ...place, read: size, write: size, takes: microseconds });
const fault = fc.record({ do: fc.constantFrom("crc-error", "lost-frame", "lost-frame", "lip", "visitor") });
const upset = fc.oneof(
  fc.record({ do: fc.constantFrom("abort", "abort", "abandon"), back: fc.nat(3) }),
  fc.record({
    do: fc.constantFrom("abort-task-set", "logical-unit-reset", "hard-reset", "clear-aca", "replug"),
    ...place,
  }),
);
const script = (...steps) =>
  fc.array(fc.tuple(microseconds, fc.oneof(...steps)), { minLength: 5, maxLength: 60, size: "max" });

/** Plays a script, and checks what must hold whatever it does. Gives the commands with their results. */
function play(settings, steps) {
  const simulation = new Simulation();
  const loop = new Loop(simulation, settings);
  const commands = [];
  const functions = [];
  const plug = () => {
    const unit = { tasks: new Set(), order: [] };
    const drop = (covers) => [...unit.tasks].map((task) => covers(task.arrival) && unit.tasks.delete(task));
    unit.address = loop.connect({
      execute(arrival) {
        const task = commands[arrival.cdb.readUInt16BE(1)];
        expect([task.unit, task.lun, task.arrival, task.result]).toEqual([unit, arrival.lun, undefined, undefined]);
        expect(unit.order[task.lun] ?? -1).toBeLessThan(task.id);
        unit.order[task.lun] = task.id;
        task.arrival = arrival;
        unit.tasks.add(task);
        arrival.receive(task.write, (data) => {
          expect(data.equals(pattern(task.write, task.id))).toBe(true);
          const finish = () => unit.tasks.delete(task) && arrival.complete(status(pattern(task.read, ~task.id)));
          if (task.takes === 0) finish();
          else simulation.after(task.takes * 1e3, finish);
        });
      },
      manage(_initiator, lun, request, done) {
        if (request.function === "hard-reset") drop(() => true);
        else if (request.function !== "clear-aca")
          drop((task) => task.lun === lun && (request.tag ?? task.tag) === task.tag);
        simulation.after(lun * 50e6, () => done(true));
      },
      lost: () => drop(() => true),
    });
    return unit;
  };
  const units = Array.from({ length: TARGETS }, plug);
  let visitor = null;

  const submit = (step) => {
    const task = { ...step, id: commands.length, unit: units[step.target] };
    const cdb = Buffer.from([0xc0, task.id >> 8, task.id & 0xff, 0, 0, 0]);
    const transfer = { dataOut: pattern(task.write, task.id), dataInSize: task.read };
    commands.push(task);
    task.exchange = loop.initiator.submit(
      { address: task.unit.address, lun: task.lun, cdb, attribute: "simple", ...transfer },
      (result) => {
        expect(task.result).toBeUndefined();
        expect(task.unit.tasks.has(task)).toBe(false);
        task.result = result;
      },
    );
  };
  const disturb = (test) =>
    commands.filter((task) => !task.result && test(task)).map((task) => Object.assign(task, { disturbed: true }));
  const act = (step) => {
    const unit = units[step.target];
    const recent = commands.at(-1 - step.back);
    if (step.do === "command") submit(step);
    else if (step.do === "abort") disturb((task) => task === recent)[0]?.exchange.abort();
    else if (step.do === "abandon")
      disturb((task) => task === recent && task.unit.tasks.delete(task))[0]?.arrival.abandon();
    else if (step.do === "visitor") visitor = visitor ? loop.disconnect(visitor.address) : plug();
    else if (step.do === "replug") {
      disturb((task) => task.unit === unit);
      loop.disconnect(unit.address);
      units[step.target] = plug();
    } else if (unit) {
      const covers = (task) => step.do === "hard-reset" || (step.do !== "clear-aca" && task.lun === step.lun);
      const covered = disturb((task) => task.unit === unit && covers(task));
      const call = { ends: 0 };
      functions.push(call);
      loop.initiator.manage(unit.address, step.lun, step.do, () => {
        expect(covered.every((task) => task.result)).toBe(true);
        call.ends++;
      });
    } else loop.inject(step.do);
  };
  for (const [wait, step] of steps) {
    simulation.run(simulation.now + wait * 1e3);
    act(step);
  }
  simulation.run(simulation.now + HOUR);

  expect(simulation.next).toBeUndefined();
  expect(functions.every((call) => call.ends === 1)).toBe(true);
  expect(loop.ports().filter((port) => port.state !== "monitoring" || !port.loggedIn)).toEqual([]);
  for (const { result, disturbed, arrival, id, read, write } of commands) {
    expect(result).toBeDefined();
    if (disturbed && result.kind !== "status") continue;
    expect(arrival).toBeDefined();
    expect({ ...result, data: NONE }).toMatchObject({
      kind: "status",
      status: 0,
      dataInLength: read,
      dataOutLength: write,
    });
    expect(result.data.equals(pattern(read, ~id))).toBe(true);
  }
  return loop.counters();
}

describe("under faults", () => {
  it("runs every command once, in order and with the right data", () => {
    const seen = { retries: 0, crcErrors: 0 };
    const property = fc.property(settings, script(command, fault), (settings, steps) => {
      const counters = play(settings, steps);
      seen.retries += counters.retries;
      seen.crcErrors += counters.crcErrors;
    });
    fc.assert(property, { seed: 7, numRuns: RUNS, endOnFailure: true });
    expect(Math.min(seen.retries, seen.crcErrors)).toBeGreaterThan(RUNS);
  });

  it("ends every request once, and harms no other, when aborts, resets and unplugging come too", () => {
    const property = fc.property(
      settings,
      script(command, command, fault, upset),
      (settings, steps) => void play(settings, steps),
    );
    fc.assert(property, { seed: 8, numRuns: RUNS, endOnFailure: true });
  });

  it("neither detects an error nor sends anything again when there is no fault", () => {
    const property = fc.property(settings, script(command), (settings, steps) => {
      expect(play({ ...settings, timeoutMilliseconds: 2000 }, steps)).toMatchObject({ errors: 0, retries: 0 });
    });
    fc.assert(property, { seed: 9, numRuns: RUNS / 5, endOnFailure: true });
  });

  it.each([
    [1, ["RMC", "ABTS", "BA_ACC", "REC", "SRR", "RRQ"]],
    [2, ["ABTS", "BA_ACC", "REC", "SRR", "RRQ"]],
    [3, ["REC", "SRR", "RRQ"]],
  ])("recovers in class %i with %j", (serviceClass, services) => {
    const { loop, run, unit } = rig({ serviceClass, traceFrames: 10_000 });
    for (let round = 1; round <= 30; round++) {
      loop.inject(round % 2 ? "crc-error" : "lost-frame");
      expect(run({ dataOut: pattern(5000, round), dataInSize: 5000 }).data).toEqual(pattern(5000));
      expect(unit.written.slice(round - 1)).toEqual([pattern(5000, round)]);
      expect(loop.counters().pendingFaults).toBe(0);
    }
    expect(namesOf(loop.pcap())).toEqual(expect.arrayContaining(services));
    expect(loop.counters()).toMatchObject({ crcErrors: 15, commands: 30, resets: 1 });
  });

  it.each(["adisc", "pdisc"])("proves its logins with %s after a LIP in the middle of a read", (discovery) => {
    const { loop, submit, pass, simulation, unit } = rig({ discovery });
    const call = submit({ dataInSize: 2 ** 20 });
    pass(2);
    loop.trace(10_000);
    loop.inject("lip");
    simulation.run();
    const names = namesOf(loop.pcap()).filter((name) => name !== "INIT");
    expect(names.slice(0, 2)).toEqual([discovery.toUpperCase(), "ACC"]);
    expect(names).not.toContain("PLOGI");
    expect(names.filter((name) => name === "DATA").length).toBeLessThan(400);
    expect(call.result.data.equals(pattern(2 ** 20))).toBe(true);
    expect([unit.arrivals.length, unit.losses]).toEqual([1, []]);
  });

  it("refuses an unknown fault, and a heap of them", () => {
    const { loop } = rig();
    expect(() => loop.inject("parity")).toThrow(/one of crc-error, lost-frame, lip, not "parity"/);
    for (let count = 0; count < 1024; count++) loop.inject("crc-error");
    expect(() => loop.inject("crc-error")).toThrow(/1024 faults are already waiting/);
  });
});
