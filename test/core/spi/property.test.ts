import fc from "fast-check";
import { expect, test } from "vitest";
import { Random } from "../../../core/sim/random.js";
import { BUS_FAULTS } from "../../../core/spi/index.js";
import { bench, checkCondition, contents, transfer, VARIANTS, verdict } from "./bench.js";

const length = fc.oneof(fc.constant(0), fc.nat(40), fc.nat(5000), fc.nat(300_000));
const command = fc.record({
  at: fc.nat(2_000_000),
  initiator: fc.nat(1),
  address: fc.nat(2),
  lun: fc.nat(1),
  out: length,
  back: length,
  short: fc.oneof({ weight: 8, arbitrary: fc.constant(0) }, fc.integer({ min: 1, max: 3 })),
  refused: fc.nat(5).map((n) => n === 0),
  abortAfter: fc.option(fc.nat(300_000), { freq: 2, nil: undefined }).map((n) => (n % 2 ? n : undefined)),
});
const scenario = fc.record({
  settings: fc.record({
    seed: fc.nat(),
    errorRate: fc.constantFrom(0, 0.005, 0.05, 0.3),
    maximumBurstSize: fc.constantFrom(0, 0, 32),
    disconnect: fc.constantFrom(true, true, false),
    domainValidation: fc.constantFrom(false, false, true),
    queueDepth: fc.constantFrom(2, 256),
  }),
  commands: fc.array(command, { minLength: 4, maxLength: 16 }),
  sweeps: fc.array(fc.record({ at: fc.nat(2_000_000), address: fc.nat(2), lun: fc.nat(1) }), { maxLength: 2 }),
  faults: fc.array(fc.record({ at: fc.nat(2_000_000), fault: fc.constantFrom(...BUS_FAULTS) }), { maxLength: 6 }),
});

// SEED and RUNS in the environment widen the search.
test.each(Object.entries(VARIANTS))("errors never give wrong data, a lost answer or a second run: %s", (_, variant) => {
  const seen = { good: 0, errors: 0, retries: 0 };
  const property = fc.property(scenario, ({ settings, commands, sweeps, faults }) => {
    const { simulation, bus, unit, add, run, submit } = bench({ ...variant, ...settings, timeline: 0 });
    const random = new Random(settings.seed);
    const units = [unit, add(), add()];
    for (const each of units) {
      each.delay = () => (random.chance(0.4) ? undefined : random.below(100_000));
      each.handle = (arrival) => {
        const id = arrival.cdb.readUInt32BE(10);
        if (arrival.cdb[0] !== 0x88 || !commands[id].refused) each.move(arrival);
        else each.later(() => arrival.complete(checkCondition(3, 0x11, id)));
      };
    }
    const initiators = [bus.initiator, bus.addInitiator(6)];
    const exchanges = [];
    let swept = 0;
    for (const { at, address, lun } of sweeps) {
      simulation.after(at, () => bus.initiator.manage(address, lun, "abort-task-set", () => swept++));
    }
    for (const { at, fault } of faults) simulation.after(at, () => bus.inject(fault));
    for (const [id, { at, initiator, address, lun, out, back, short, abortAfter }] of commands.entries()) {
      simulation.after(at, () => {
        const dataOut = contents(Math.max(0, out - short), 99 + id);
        const options = { initiator: initiators[initiator], address, lun, dataOut, dataInSize: back };
        exchanges[id] = submit(transfer(out, back, id), options);
        if (abortAfter) simulation.after(abortAfter, () => exchanges[id].abort());
      });
    }
    run();

    expect(swept).toBe(sweeps.length);
    const calm = settings.errorRate === 0 && faults.length === 0 && settings.disconnect;
    for (const [id, { address, lun, out, back, short, refused, abortAfter }] of commands.entries()) {
      const { result, answers } = exchanges[id];
      const { arrivals, written } = units[address];
      const overrun = out > 0 && short > 0;
      const spared = !abortAfter && !sweeps.some((sweep) => sweep.address === address && sweep.lun === lun);
      expect(answers).toBe(1);
      const runs = arrivals.filter(({ cdb }) => cdb.equals(transfer(out, back, id)));
      expect(runs.length).toBeLessThan(2);
      if (runs.length > 0) expect(runs[0].live).toBe(false);
      if (written.has(id)) expect(!overrun && written.get(id).equals(contents(out, 99 + id))).toBe(true);
      if (spared) expect(result.kind).not.toBe("aborted");
      if (result.kind === "status") expect(result.data.equals(contents(result.data.length, id))).toBe(true);
      if (result.status === 2 && ![0x47, 0x48].includes(result.sense[12]))
        expect(result.sense).toEqual(checkCondition(3, 0x11, id).sense);
      if (calm && spared && !refused) expect(verdict(result)).toBe(overrun ? "failure 0B/4B/00" : "GOOD");
      if (verdict(result) !== "GOOD") continue;
      seen.good++;
      expect([refused, result.data.length, result.dataInLength, written.has(id)]).toEqual([false, back, back, out > 0]);
    }
    for (const { arrivals } of units) {
      expect(arrivals.filter(({ cdb }) => ![0x88, 0x12, 0x3c].includes(cdb[0]))).toEqual([]);
    }
    expect(bus.wires.lines | bus.wires.data).toBe(0);
    seen.errors += bus.counters().errors;
    seen.retries += bus.counters().retries;
  });
  fc.assert(property, {
    seed: Number(process.env.SEED ?? 7),
    numRuns: Number(process.env.RUNS ?? 35),
    endOnFailure: true,
  });
  expect(Math.min(seen.good, seen.errors, seen.retries)).toBeGreaterThan(50);
});
