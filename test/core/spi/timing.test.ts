import { describe, expect, test } from "vitest";
import { bench, contents, transfer, VARIANTS, verdict } from "./bench.js";

const MIB = 1 << 20;

test.each([
  ["scsi-1", 4],
  ["fast", 20],
  ["narrow ultra", 20],
  ["ultra2", 80],
  ["ultra160", 160],
  ["ultra160 with IUs", 160],
  ["ultra320", 320],
  ["plain ultra320", 320],
])("a megabyte over %s comes close to %i MB/s, in few events", (name, limit) => {
  const { simulation, bus, submit, run, warm } = bench(VARIANTS[name]);
  warm();
  for (const [out, back] of [
    [0, MIB],
    [MIB, 0],
  ]) {
    const start = simulation.now;
    const exchange = submit(transfer(out, back), { dataOut: contents(out), dataInSize: back });
    expect(run()).toBeLessThan(250);
    expect(verdict(exchange.result)).toBe("GOOD");
    expect((1000 * MIB) / (simulation.now - start)).toBeGreaterThan(0.98 * limit);
  }
  for (const { bytes, start, end } of bus.timeline()) expect(1000 * bytes).toBeLessThanOrEqual(limit * (end - start));
});

test("a saturated Ultra320 bus stays under 320 MB/s", () => {
  const { simulation, bus, add, submit, run } = bench();
  for (let count = 1; count < 15; count++) add();
  for (let id = 0; id < 60; id++) submit(transfer(0, MIB), { address: bus.targets()[id % 15].id, dataInSize: 0 });
  run();
  const { bytes, busyNanoseconds } = bus.counters();
  expect(bytes).toBe(60 * MIB);
  expect((1000 * bytes) / busyNanoseconds).toBeLessThan(320);
  expect((1000 * bytes) / simulation.now).toBeGreaterThan(315);
});

test("an offset of one slows a synchronous transfer down", () => {
  const [slow, fast] = [1, 31].map((offset) => {
    const { simulation, read } = bench({ generation: "ultra2", offset });
    read(MIB);
    return simulation.now;
  });
  expect(slow / fast).toBeGreaterThan(3);
});

test.each([
  ["scsi-1", 2200],
  ["ultra2", 2400],
])("%s keeps the delays of bus free and arbitration", (name, arbitration) => {
  const { bus, submit, run } = bench(VARIANTS[name]);
  submit("00 00 00 00 00 00");
  submit("00 00 00 00 00 00");
  run();
  const spans = bus.timeline();
  const second = spans.findLastIndex(({ phase }) => phase === "arbitration");
  expect(spans[second].start - spans[second - 1].end).toBe(400 + 800);
  expect(spans[second].end - spans[second].start).toBe(arbitration + 800 + 400);
});

test.each([
  [true, 2],
  [false, 6],
])("with retainTraining %s, three commands train %i times", (retainTraining, trainings) => {
  const { bus, read } = bench({ retainTraining });
  for (let count = 0; count < 3; count++) read(512);
  const spans = bus.timeline().filter(({ phase }) => phase === "training");
  expect(spans.length).toBe(trainings);
  for (const { start, end } of spans) expect(end - start).toBeGreaterThanOrEqual(1200 + 400 + 800);
});

test("an absent ID times out after 250 ms, and the bus goes on", () => {
  const { simulation, bus, read } = bench();
  expect(verdict(read(1, { address: 3 }))).toBe("failure 0B/45/00");
  expect(simulation.now / 1e6).toBeCloseTo(250.2, 1);
  expect(bus.counters().selectionTimeouts).toBe(1);
  expect(verdict(read(1))).toBe("GOOD");
});

describe("arbitration", () => {
  /** Fifteen targets each have one long read, and give up the bus after every 512 bytes. Gives who reselected. */
  function contest(settings, overrides = () => ({})) {
    const { simulation, bus, unit, add, submit, run } = bench({ maximumBurstSize: 1, timeline: 20_000, ...settings });
    const units = [unit, ...Array.from({ length: 14 }, (_, index) => add(overrides(index)))];
    for (const each of units) {
      each.delay = () => 2e6 - simulation.now;
      submit(transfer(0, 20 * 512), { address: each.address });
    }
    run();
    const order = bus.timeline().flatMap(({ phase, target }) => (phase === "reselection" ? target : []));
    expect(order.length).toBe(15 * 20);
    const waits = order.map((id, at) => at - order.slice(0, at).lastIndexOf(id) - 1);
    return { order, longestWait: Math.max(...waits), counters: bus.counters() };
  }

  test("goes by priority without fairness, which starves the low IDs", () => {
    const { order, longestWait } = contest({ generation: "ultra2", fairness: false });
    expect([...new Set(order)]).toEqual([6, 5, 4, 3, 2, 1, 0, 15, 14, 13, 12, 11, 10, 9, 8]);
    expect(longestWait).toBe(14 * 20);
  });

  test("gives every device its turn with fairness", () => {
    expect(contest({ generation: "ultra2" }).longestWait).toBe(14);
  });

  test("is fair under QAS, which saves time", () => {
    const [quick, normal] = [contest({ fairness: false }), contest({ qas: false })];
    expect(quick.longestWait).toBeLessThan(2 * 15);
    expect(quick.counters.quickArbitrations).toBeGreaterThan(200);
    expect(normal.counters.quickArbitrations).toBe(0);
    expect(quick.counters.arbitrationWaitNanoseconds).toBeLessThan(normal.counters.arbitrationWaitNanoseconds);
  });

  test("does not starve devices without QAS among those with it", () => {
    expect(contest({}, (index) => (index % 4 ? {} : { generation: "ultra2" })).longestWait).toBeLessThan(3 * 15);
  });
});

describe("tracing", () => {
  test("the timeline is bounded, and names both ends", () => {
    const { bus, read } = bench({ generation: "ultra2", timeline: 4 });
    read(100);
    expect(bus.timeline()).toMatchObject([
      { phase: "command", initiator: 7, target: 0, bytes: 16 },
      { phase: "data-in", bytes: 100 },
      { phase: "status", detail: "00" },
      { phase: "message-in", detail: "TASK COMPLETE" },
    ]);
  });

  test("the VCD holds every byte of a command at a rising ACK", () => {
    const { bus, send, warm } = bench({ generation: "scsi-1" });
    warm();
    expect(bus.vcd()).toBeUndefined();
    bus.trace(1000);
    send("1b 00 00 00 01 00");
    const [header, body] = bus.vcd().split("$enddefinitions $end");
    const names = Object.fromEntries(
      [...header.matchAll(/\$var wire \d+ (\S+) (\w+)/g)].map(([, code, name]) => [code, name]),
    );
    const now = {};
    const [times, latched] = [[], []];
    for (const step of body.split("#").slice(1)) {
      times.push(Number.parseInt(step, 10));
      const before = now.ACK;
      for (const [, value, code] of step.matchAll(/^b?([01]+) ?([a-z])$/gm))
        now[names[code]] = Number.parseInt(value, 2);
      if (now.ACK && !before) latched.push(`${now.MSG}${now.CD}${now.IO}:${now.DB.toString(16)}`);
    }
    expect(latched.join(" ")).toBe("110:c0 010:1b 010:0 010:0 010:0 010:1 010:0 011:0 111:0");
    expect(times).toEqual([...new Set(times)].sort((a, b) => a - b));
    bus.trace(5);
    send("1b 00 00 00 01 00");
    expect(bus.vcd().match(/^#/gm).length).toBeLessThanOrEqual(5);
  });

  test("the same seed gives the same trace", () => {
    const [a, b, c] = [1, 1, 2].map((seed) => {
      const { bus, read } = bench({ generation: "fast", errorRate: 0.05, seed, trace: 10_000 });
      for (let count = 0; count < 5; count++) read(100);
      return bus.vcd();
    });
    expect([a === b, a === c]).toEqual([true, false]);
  });
});
