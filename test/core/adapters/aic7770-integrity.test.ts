import fc from "fast-check";
import { expect, test } from "vitest";
import { aic7770 } from "../../../core/adapters/aic7770/index.js";
import { Random } from "../../../core/sim/random.js";
import { BUS_FAULTS } from "../../../core/spi/index.js";
import { bench, checkCondition, contents, NOTHING, transfer, verdict } from "../spi/bench.js";

const BUSES = {
  "scsi-1": { generation: "scsi-1" },
  "narrow fast": { generation: "fast", wide: false },
  "wide asynchronous": { generation: "scsi-2", offset: 0 },
  ultra320: {},
};
const SPAN = 3_000_000;

const command = fc.record({
  at: fc.nat(SPAN),
  initiator: fc.nat(1),
  address: fc.nat(2),
  lun: fc.nat(1),
  writes: fc.boolean(),
  length: fc.oneof(fc.nat(40), fc.nat(5000), fc.nat(150_000)),
  slack: fc.oneof({ weight: 4, arbitrary: fc.constant(0) }, fc.integer({ min: -3, max: 3 })),
  refused: fc.nat(4).map((n) => n === 0),
  abortAfter: fc.nat(900_000).map((n) => (n % 4 === 1 ? n : undefined)),
});
const scenario = fc.record({
  settings: fc.record({
    seed: fc.nat(),
    errorRate: fc.constantFrom(0, 0, 0.005, 0.05, 0.3),
    maximumBurstSize: fc.constantFrom(0, 0, 32),
    disconnect: fc.constantFrom(true, true, true, false),
    queueDepth: fc.constantFrom(2, 256),
  }),
  commands: fc.array(command, { minLength: 6, maxLength: 20, size: "max" }),
  faults: fc.oneof(
    fc.constant([]),
    fc.array(fc.record({ at: fc.nat(SPAN), fault: fc.constantFrom(...BUS_FAULTS) }), { maxLength: 6 }),
  ),
});

test.each(Object.entries(BUSES))("errors never give wrong data, a lost answer or a second run: %s", (_, variant) => {
  const seen = { good: 0, errors: 0, retries: 0 };
  const property = fc.property(scenario, ({ settings, commands, faults }) => {
    const { simulation, bus, unit, add, run, submit } = bench(
      { ...variant, ...settings, timeline: 0 },
      { makeInitiator: aic7770 },
    );
    const random = new Random(settings.seed);
    const units = [unit, add(), add()];
    for (const each of units) {
      each.delay = () => (random.chance(0.4) ? undefined : random.below(400_000));
      each.handle = (arrival) => {
        const id = arrival.cdb.readUInt32BE(10);
        if (arrival.cdb[0] !== 0x88 || !commands[id].refused) each.move(arrival);
        else each.later(() => arrival.complete(checkCondition(3, 0x11, id)));
      };
    }
    const initiators = [bus.initiator, bus.addInitiator(6, aic7770)];
    const cdbOf = ({ writes, length }, id) => (writes ? transfer(length, 0, id) : transfer(0, length, id));
    const exchanges = [];
    for (const { at, fault } of faults) simulation.after(at, () => bus.inject(fault));
    for (const [id, { at, initiator, address, lun, writes, length, slack, abortAfter }] of commands.entries()) {
      simulation.after(at, () => {
        const size = Math.max(0, length + slack);
        const data = { dataOut: writes ? contents(size, 99 + id) : NOTHING, dataInSize: writes ? 0 : size };
        exchanges[id] = submit(cdbOf(commands[id], id), { initiator: initiators[initiator], address, lun, ...data });
        if (abortAfter) simulation.after(abortAfter, () => exchanges[id].abort());
      });
    }
    run();

    const calm = settings.errorRate === 0 && faults.length === 0 && settings.disconnect;
    for (const [id, { address, writes, length, slack, refused, abortAfter }] of commands.entries()) {
      const { result, answers } = exchanges[id];
      const { arrivals, written } = units[address];
      const overrun = writes && length > 0 && slack < 0;
      expect(answers).toBe(1);
      const runs = arrivals.filter(({ cdb }) => cdb.equals(cdbOf(commands[id], id)));
      expect(runs.length).toBeLessThan(2);
      if (runs.length > 0) expect(runs[0].live).toBe(false);
      if (written.has(id)) expect(!overrun && written.get(id).equals(contents(length, 99 + id))).toBe(true);
      if (!abortAfter) expect(result.kind).not.toBe("aborted");
      if (result.kind === "status") expect(result.data.equals(contents(result.data.length, id))).toBe(true);
      if (result.status === 2 && result.sense[2] !== 0x0b)
        expect(result.sense).toEqual(checkCondition(3, 0x11, id).sense);
      if (calm && !abortAfter && !refused) expect(verdict(result)).toBe(overrun ? "failure 0B/4B/00" : "GOOD");
      if (calm && !abortAfter && refused) expect(result.status).toBe(2);
      if (verdict(result) !== "GOOD") continue;
      seen.good++;
      const back = writes ? 0 : length;
      expect([refused, result.data.length, result.dataInLength, written.has(id)]).toEqual([
        false,
        Math.min(back, Math.max(0, length + slack)),
        back,
        writes && length > 0,
      ]);
    }
    expect(bus.wires.lines | bus.wires.data).toBe(0);
    if (calm) expect(bus.counters().resets).toBe(0);
    for (const { adapter } of initiators) expect(adapter.read(0x92)).toBe(0);
    seen.errors += bus.counters().errors;
    seen.retries += bus.counters().retries;
  });
  fc.assert(property, {
    seed: Number(process.env.SEED ?? 7770),
    numRuns: Number(process.env.RUNS ?? 12),
    endOnFailure: true,
  });
  expect(Math.min(seen.good, seen.errors, seen.retries)).toBeGreaterThan(50);
});
