import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { memoryVolume } from "../../../clients/adapters/index.js";
import { ncr53c700, sym53c810a, sym53c875 } from "../../../core/adapters/scripts/index.js";
import { Random } from "../../../core/sim/random.js";
import { BUS_FAULTS } from "../../../core/spi/index.js";
import { hex } from "../../support/bytes.js";
import { bench, checkCondition, completion, contents, transfer, VARIANTS, verdict } from "../spi/bench.js";

const CHIPS = [
  ["53c700", ncr53c700, "narrow, 200 ns, offset 8"],
  ["53c810a", sym53c810a, "narrow, 100 ns, offset 8"],
  ["53c875", sym53c875, "wide, 50 ns, offset 16"],
];
const READY = "00 00 00 00 00 00";

describe.each(CHIPS)("the %s's driver", (_, makeInitiator, fastest) => {
  const rig = (settings = {}, target = {}) => bench(settings, { makeInitiator, target });

  test.each(Object.entries(VARIANTS))("moves any length on a bus of %s", (_, variant) => {
    const { read, write, unit, bus } = rig(variant);
    for (const length of [1, 2, 513, 65_536, 65_537, 300_001]) {
      expect(verdict(write(contents(length, 5)))).toBe("GOOD");
      expect(unit.written.get(0).equals(contents(length, 5))).toBe(true);
      const { data, dataInLength } = read(length);
      expect([data.equals(contents(length)), dataInLength]).toEqual([true, length]);
    }
    expect(bus.counters()).toMatchObject({ errors: 0, resets: 0, commands: 12 });
  });

  test("writes and reads a real logical unit, and fetches its sense", async () => {
    const { bus, simulation, submit, run } = rig({ maximumBurstSize: 64 });
    const address = bus.connect(memoryVolume(simulation));
    const send = async (cdb, options = {}) => {
      const exchange = submit(cdb, { address, ...options });
      for (run(); !exchange.result; run()) await new Promise(setImmediate);
      return exchange.result;
    };
    expect(verdict(await send("00 00 00 00 00 00"))).toBe("06/29/00");
    expect(verdict(await send("2a 00 00 00 00 10 00 08 00 00", { dataOut: contents(1 << 20) }))).toBe("GOOD");
    const { data } = await send("28 00 00 00 00 10 00 08 00 00", { dataInSize: 1 << 20 });
    expect(data.equals(contents(1 << 20))).toBe(true);
    expect(verdict(await send("28 00 7f 00 00 00 00 00 01 00", { dataInSize: 512 }))).toBe("05/21/00");
  });

  test("negotiates what the chip is rated for, and runs at that rate", () => {
    const { bus, read, simulation, warm } = rig();
    warm();
    const [{ description, megabytesPerSecond }] = bus.targets();
    expect(description).toBe(fastest);
    const start = simulation.now;
    read(1 << 20);
    expect((1000 << 20) / (simulation.now - start) / megabytesPerSecond).toBeCloseTo(1, 1);
  });

  test("resumes after each disconnection in mid-transfer", () => {
    const { bus, read, write, unit } = rig({ maximumBurstSize: 3 });
    expect(read(10_000).data.equals(contents(10_000))).toBe(true);
    write(contents(10_000, 9));
    expect(unit.written.get(0).equals(contents(10_000, 9))).toBe(true);
    expect(bus.counters().reselections).toBe(12);
  });

  test("queues tagged commands, which may end in any order", () => {
    const { submit, run, unit } = rig();
    unit.handle = () => {};
    const exchanges = [0, 1, 2, 3, 4, 5].map((id) => submit(transfer(0, 100, id), { dataInSize: 100 }));
    run();
    expect(new Set(unit.arrivals.map(({ tag }) => tag)).size).toBe(6);
    for (const arrival of unit.arrivals.toReversed()) unit.move(arrival);
    run();
    expect(exchanges.map(({ result }) => result.data)).toEqual(exchanges.map((_, id) => contents(100, id)));
  });

  test("copes with a target that rejects tags and width", () => {
    const { read, bus } = rig({}, { generation: "scsi-1" });
    expect(read(999).data).toEqual(contents(999));
    expect(bus.targets()[0].description).toBe("narrow, 252 ns, offset 8");
  });

  test("fetches sense, reports overruns, and gives no padding as data", () => {
    const { send, unit } = rig();
    expect(send(transfer(0, 100), { dataInSize: 31 })).toMatchObject({ data: contents(31), dataInLength: 100 });
    expect(verdict(send(transfer(100, 0), { dataOut: contents(99) }))).toBe("failure 0B/4B/00");
    expect(unit.written.size).toBe(0);
    unit.handle = (arrival) => arrival.complete(checkCondition(3, 0x11, 4));
    expect(verdict(send(READY))).toBe("03/11/04");
  });

  test("refuses what the bus cannot carry, and times out on an absent ID", () => {
    const { send, bus, simulation } = rig();
    expect(verdict(send(hex("00 00 00 00 00 00 00 01")))).toBe("failure 05/24/00");
    expect(verdict(send(READY, { lun: 64 }))).toBe("failure 05/25/00");
    expect(bus.counters().arbitrations).toBe(0);
    expect(verdict(send(READY, { address: 3 }))).toBe("failure 0B/45/00");
    expect(simulation.now).toBeGreaterThan(250e6);
    expect(verdict(send(READY))).toBe("GOOD");
  });

  test.each([true, false])("aborts a command that hangs, with disconnect %s", (disconnect) => {
    const { submit, run, unit, bus, manage } = rig({ disconnect });
    unit.handle = () => {};
    const first = submit(READY);
    run();
    first.abort();
    run();
    const second = submit(READY);
    run();
    expect(manage("logical-unit-reset")).toBe(true);
    expect([first, second].map(({ result }) => verdict(result))).toEqual(["aborted", "aborted"]);
    expect(unit.managed.at(0).function).toBe("abort-task");
    expect(unit.managed.at(-1).function).toBe("logical-unit-reset");
    expect(bus.counters().resets).toBe(0);
  });

  test("hands over the status of a linked command", () => {
    const { send, unit } = rig();
    unit.handle = (arrival) => arrival.complete(completion(arrival.cdb[5] ? 0x10 : 0));
    expect(["00 00 00 00 00 01", READY].map((cdb) => verdict(send(cdb)))).toEqual(["status 10", "GOOD"]);
  });

  test("survives an unplugged target, a reset and an abort at any moment", () => {
    for (let at = 0; at < 90_000; at += Number(process.env.STEP ?? 1310)) {
      for (const mishap of ["unplug", "reset", "abort"]) {
        const { simulation, bus, unit, submit, run, add, read } = rig();
        unit.delay = () => 3000;
        const exchange = submit(transfer(40, 40), { dataOut: contents(40), dataInSize: 40 });
        simulation.run(at);
        if (mishap === "unplug") bus.disconnect(0);
        else if (mishap === "reset") bus.inject("reset");
        else exchange.abort();
        const other = mishap === "unplug" ? add() : undefined;
        run();
        expect([exchange.answers, unit.arrivals.length < 2, other?.arrivals.length ?? 0]).toEqual([1, true, 0]);
        expect(read(7).data).toEqual(contents(7));
      }
    }
  });

  test("errors never give wrong data, a lost answer or a second run", () => {
    const size = fc.oneof(fc.constant(0), fc.nat(40), fc.nat(5000), fc.nat(200_000));
    const moment = fc.nat(3_000_000);
    const job = fc.record({ at: moment, by: fc.nat(1), address: fc.nat(1), out: size, back: size, kind: fc.nat(7) });
    const settings = fc.record({
      seed: fc.nat(),
      generation: fc.constantFrom("scsi-1", "fast", "ultra320"),
      errorRate: fc.constantFrom(0, 0, 0.005, 0.05, 0.3),
      maximumBurstSize: fc.constantFrom(0, 32),
      disconnect: fc.constantFrom(true, true, false),
    });
    const faults = fc.array(fc.tuple(moment, fc.constantFrom(...BUS_FAULTS)), { maxLength: 3 });
    const seen = { good: 0, errors: 0 };
    const property = fc.property(settings, fc.array(job, { minLength: 4 }), faults, (settings, jobs, faults) => {
      const { simulation, bus, unit, add, run, submit } = rig({ ...settings, timeline: 0 });
      const random = new Random(settings.seed);
      const units = [unit, add()];
      const initiators = [bus.initiator, bus.addInitiator(6, makeInitiator)];
      for (const each of units) {
        each.delay = () => (random.chance(0.4) ? undefined : random.below(100_000));
        each.handle = (arrival) =>
          jobs[arrival.cdb.readUInt32BE(10)].kind === 0
            ? arrival.complete(checkCondition(3, 0x11))
            : each.move(arrival);
      }
      for (const [at, fault] of faults) simulation.after(at, () => bus.inject(fault));
      const exchanges = [];
      for (const [id, { at, by, address, out, back, kind }] of jobs.entries()) {
        const dataOut = contents(kind === 1 ? Math.max(0, out - 1) : out, 99 + id);
        simulation.after(at, () => {
          exchanges[id] = submit(transfer(out, back, id), {
            initiator: initiators[by],
            address,
            dataOut,
            dataInSize: back,
          });
          if (kind === 2) simulation.after(random.below(300_000), () => exchanges[id].abort());
        });
      }
      run();
      const calm = settings.errorRate === 0 && faults.length === 0 && settings.disconnect;
      for (const [id, { address, out, back, kind }] of jobs.entries()) {
        const { result, answers } = exchanges[id];
        const { arrivals, written } = units[address];
        const runs = arrivals.filter(({ cdb }) => cdb.equals(transfer(out, back, id)));
        expect([answers, runs.length < 2, runs[0]?.live ?? false]).toEqual([1, true, false]);
        if (written.has(id)) expect(kind !== 1 && written.get(id).equals(contents(out, 99 + id))).toBe(true);
        if (result.kind === "status") expect(result.data.equals(contents(result.data.length, id))).toBe(true);
        if (calm && kind > 2) expect(verdict(result)).toBe("GOOD");
        if (verdict(result) !== "GOOD") continue;
        seen.good++;
        expect([kind === 0, result.data.length, written.has(id)]).toEqual([false, back, out > 0]);
      }
      expect(bus.wires.lines | bus.wires.data).toBe(0);
      seen.errors += bus.counters().errors;
    });
    fc.assert(property, {
      seed: Number(process.env.SEED ?? 3),
      numRuns: Number(process.env.RUNS ?? 50),
      endOnFailure: true,
    });
    expect(Math.min(seen.good, seen.errors)).toBeGreaterThan(50);
  });
});
