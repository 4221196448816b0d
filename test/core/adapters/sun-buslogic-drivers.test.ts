import fc from "fast-check";
import { describe, expect, onTestFinished, test } from "vitest";
import { BusLogicAdapter, BusLogicDriver, busLogicInitiator } from "../../../core/adapters/buslogic/index.js";
import { HostMemory } from "../../../core/adapters/host-memory.js";
import { sunInitiator } from "../../../core/adapters/sun/index.js";
import { profiles } from "../../../core/profiles/index.js";
import { LogicalUnit } from "../../../core/scsi/logical-unit.js";
import { TargetDevice } from "../../../core/scsi/target-device.js";
import { DeviceBackend, parallelPort } from "../../../core/sim/device-backend.js";
import { Random } from "../../../core/sim/random.js";
import { Runner } from "../../../core/sim/runner.js";
import { BUS_FAULTS } from "../../../core/spi/index.js";
import { wallClock } from "../../../server/wall-clock.js";
import { digest, pattern } from "../../support/bytes.js";
import { checkCondition, completion, contents, NOTHING, VARIANTS, verdict } from "../spi/bench.js";
import { narrowBench, TUR, transfer } from "./sun-buslogic-bench.js";

const length = fc.oneof(fc.constant(0), fc.nat(40), fc.nat(5000), fc.nat(300_000));
const scenario = fc.record({
  variant: fc.constantFrom(...Object.values(VARIANTS)),
  settings: fc.record({
    seed: fc.nat(),
    errorRate: fc.constantFrom(0, 0, 0.005, 0.05, 0.3, 1),
    maximumBurstSize: fc.constantFrom(0, 0, 32),
    disconnect: fc.constantFrom(true, true, false),
    queueDepth: fc.constantFrom(2, 256),
  }),
  commands: fc.array(
    fc.record({
      at: fc.nat(20_000_000),
      address: fc.nat(2),
      writes: fc.boolean(),
      length,
      short: fc.oneof({ weight: 10, arbitrary: fc.constant(0) }, fc.integer({ min: -3, max: 3 })),
      fate: fc.constantFrom(...Array(9).fill("runs"), "refused", "refused", "hangs"),
      abortAfter: fc.oneof({ weight: 4, arbitrary: fc.constant(0) }, fc.nat(300_000)),
    }),
    { minLength: 4, maxLength: 16 },
  ),
  faults: fc.array(fc.record({ at: fc.nat(20_000_000), fault: fc.constantFrom(...BUS_FAULTS) }), { maxLength: 4 }),
});

function memoryDisk(errors) {
  const blocks = Buffer.alloc(4 << 20);
  const unit = new LogicalUnit({
    profile: profiles.get("modern"),
    settings: { naa: "3000000000000001", blocks: 8192, protectionType: 0, queueDepth: 64 },
    medium: {
      blockSize: 512,
      blocksPerPhysicalBlock: 1,
      read: async ({ lba, blocks: count }) => ({ data: blocks.subarray(512 * lba, 512 * (lba + count)) }),
      write: async (lba, data) => void data.copy(blocks, 512 * lba),
      flush: async () => {},
    },
    memory: { load: () => undefined, save: async () => {} },
    clock: wallClock,
    findUnit: () => undefined,
    onChange: () => {},
    onError: (error) => errors.push(error),
  });
  const device = new TargetDevice();
  device.ports = [parallelPort("disk", 1)];
  device.map(new Map([[0, unit]]));
  return { device, blocks };
}

/** With so little memory that commands have to wait for it. */
const smallBusLogic = (bus, id) =>
  new BusLogicDriver(new BusLogicAdapter(bus, new HostMemory(400_000)), id, bus.settings);

describe.each([
  ["sun", sunInitiator, sunInitiator],
  ["buslogic", busLogicInitiator, smallBusLogic],
])("the %s driver", (name, factory, small) => {
  test.each(Object.entries(VARIANTS))("moves data of any length on a bus that is %s", (_, variant) => {
    const { send, unit } = narrowBench(factory, variant);
    for (const size of [1, 2, 513, 65_534, 65_535, 65_536, 300_001]) {
      const written = send(transfer(size, 0), { dataOut: contents(size, 5) });
      expect([verdict(written), written.dataOutLength]).toEqual(["GOOD", size]);
      expect(digest(unit.written.get(0))).toBe(digest(contents(size, 5)));
      const read = send(transfer(0, size), { dataInSize: size });
      expect([verdict(read), read.dataInLength, digest(read.data)]).toEqual(["GOOD", size, digest(contents(size))]);
    }
  });

  test("carries 34 MiB each way, in bursts", () => {
    const { submit, run, unit, bus } = narrowBench(factory);
    const data = Buffer.alloc(34 << 20, pattern(65_537));
    submit(transfer(data.length, 0), { dataOut: data });
    expect(run()).toBeLessThan(34 * 2000);
    expect(unit.written.get(0).equals(data)).toBe(true);
    unit.handle = (arrival) => arrival.complete(completion(0, data));
    const read = submit(transfer(0, 0), { dataInSize: data.length });
    expect(run()).toBeLessThan(34 * 2000);
    expect(read.result.data.equals(data)).toBe(true);
    expect(bus.counters().resets).toBe(0);
  });

  test("serves a real disk, and fetches its sense", async () => {
    const errors = [];
    const { device, blocks } = memoryDisk(errors);
    const { simulation, bus, submit } = narrowBench(factory);
    const runner = new Runner(simulation, wallClock, (error) => errors.push(error));
    onTestFinished(() => runner.stop());
    const address = bus.connect(new DeviceBackend(simulation, device, device.ports[0], (error) => errors.push(error)));
    const send = (cdb, options?) => new Promise((onResult) => submit(cdb, { address, onResult, ...options }));
    const image = pattern(1 << 20);
    expect(verdict(await send(TUR))).toMatch(/^06\/29/);
    expect(verdict(await send("2a 00 00000010 00 0800 00", { dataOut: image }))).toBe("GOOD");
    expect(digest(blocks.subarray(8192, 8192 + image.length))).toBe(digest(image));
    expect(digest((await send("28 00 00000010 00 0800 00", { dataInSize: image.length })).data)).toBe(digest(image));
    const beyond = await send("28 00 00002000 00 0001 00", { dataInSize: 512 });
    expect([verdict(beyond), beyond.sense.length]).toEqual(["05/21/00", 18]);
    expect(await new Promise((done) => bus.initiator.manage(address, 0, "hard-reset", done))).toBe(true);
    expect(verdict(await send(TUR))).toMatch(/^06\/29/);
    expect(errors).toEqual([]);
  });

  test("reports underruns and data-in overruns by their lengths", () => {
    const { send, bus } = narrowBench(factory);
    expect(send(transfer(0, 7), { dataInSize: 100 })).toMatchObject({ status: 0, data: contents(7), dataInLength: 7 });
    expect(send(transfer(0, 200_001), { dataInSize: 9 })).toMatchObject({ data: contents(9), dataInLength: 200_001 });
    expect(send(transfer(0, 3))).toMatchObject({ status: 0, data: NOTHING, dataInLength: 3 });
    expect(send(transfer(7, 0), { dataOut: contents(100) })).toMatchObject({ status: 0, dataOutLength: 7 });
    expect(bus.counters().resets).toBe(0);
  });

  test.each([0, 7, 8, 70_001])("gives no padding to a target that wants more than %i bytes", (size) => {
    const { send, unit } = narrowBench(factory);
    const options = { dataOut: contents(size), dataInSize: size === 0 ? 512 : 0 };
    expect(verdict(send(transfer(size + 1, 0), options))).toBe("failure 0B/4B/00");
    expect([unit.written.size, unit.arrivals[0].live]).toEqual([0, false]);
    expect(verdict(send(TUR))).toBe("GOOD");
  });

  test("refuses what the adapter cannot carry, before it selects", () => {
    const { send, bus } = narrowBench(factory);
    expect(verdict(send(transfer(1, 1), { dataOut: contents(1), dataInSize: 1 }))).toBe("failure 05/20/00");
    expect(verdict(send("00 00 00 00 00 01"))).toBe("failure 05/24/00");
    expect(verdict(send(""))).toBe("failure 05/24/00");
    expect(verdict(send(TUR, { attribute: "aca" }))).toBe("failure 05/49/00");
    expect(verdict(send(TUR, { lun: 8 }))).toBe("failure 05/25/00");
    if (name === "sun") {
      expect(verdict(send("28 20 00000000 00 0001 00"))).toBe("failure 05/24/00");
    } else {
      expect(verdict(send(`88${"00".repeat(15)}`))).toBe("failure 05/20/00");
      expect(verdict(send(TUR, { dataInSize: 41 << 20 }))).toBe("failure 05/24/00");
    }
    for (const address of [7, 8, -1]) expect(verdict(send(TUR, { address }))).toBe("failure 0B/45/00");
    expect(bus.wires.selections).toBe(0);
  });

  test("gives up on an absent ID after 250 ms", () => {
    const { send, simulation } = narrowBench(factory);
    expect(verdict(send(TUR, { address: 3 }))).toBe("failure 0B/45/00");
    expect(Math.floor(simulation.now / 1e6)).toBe(250);
    expect(verdict(send(TUR))).toBe("GOOD");
  });

  test("hands BUSY to the caller", () => {
    const { send, unit } = narrowBench(factory);
    unit.handle = (arrival) => arrival.complete(completion(8));
    expect([verdict(send(TUR)), unit.arrivals.length]).toEqual(["status 08", 1]);
  });

  describe.each([{}, { tags: false, generation: "fast" }, { disconnect: false }])(
    "with a hung command, %o",
    (settings) => {
      const hung = () => {
        const made = narrowBench(factory, settings);
        made.warm();
        made.unit.handle = () => {};
        const exchange = made.submit(TUR);
        made.wait(1e9);
        made.unit.handle = (arrival) => made.unit.move(arrival);
        expect([verdict(exchange.result), made.unit.arrivals[0].live]).toEqual(["pending", true]);
        const expectEnd = (pattern) => {
          made.run();
          expect(verdict(exchange.result)).toMatch(pattern);
          expect([exchange.answers, made.unit.arrivals[0].live]).toEqual([1, false]);
          expect(made.send(transfer(0, 99), { dataInSize: 99 }).data).toEqual(contents(99));
        };
        return { ...made, exchange, expectEnd };
      };

      test("an abort ends it", () => {
        const { exchange, expectEnd } = hung();
        exchange.abort();
        expectEnd(/aborted/);
      });

      test.each([
        ["abort-task-set", true],
        ["hard-reset", true],
        ["logical-unit-reset", false],
      ])("%s ends it before it answers", (what, delivered) => {
        const { bus, exchange, expectEnd } = hung();
        const answers = [];
        bus.initiator.manage(0, 0, what, (answer) => answers.push([answer, verdict(exchange.result)]));
        expectEnd(/aborted/);
        expect(answers).toEqual([[delivered, "aborted"]]);
      });

      test("a bus reset fails it", () => {
        const { bus, expectEnd } = hung();
        bus.inject("reset");
        expectEnd(/failure/);
      });

      test("it fails when its target is unplugged, and the next one at that ID works", () => {
        const { bus, add, expectEnd } = hung();
        bus.disconnect(0);
        add();
        expectEnd(/failure 0B\/45\/00/);
        expect(bus.counters().errors).toBe(0);
      });
    },
  );

  test("a target can be unplugged at any moment", () => {
    for (let moment = 0; moment < 400_000; moment += 3700) {
      const { bus, add, warm, submit, wait, run } = narrowBench(small);
      add();
      warm();
      const lost = [
        submit(transfer(900, 0), { dataOut: contents(900) }),
        submit(transfer(0, 900), { dataInSize: 900 }),
      ];
      const other = submit(transfer(0, 900), { address: 1, dataInSize: 900 });
      wait(moment);
      bus.disconnect(0);
      run();
      for (const { result, answers } of lost) expect(`${answers} ${verdict(result)}`).toMatch(/^1 (GOOD|failure)/);
      expect(other.result.data).toEqual(contents(900));
    }
  });

  test("errors never give wrong data, a lost answer or a second run", () => {
    const seen = { good: 0, failed: 0, errors: 0 };
    const property = fc.property(scenario, ({ variant, settings, commands, faults }) => {
      const { simulation, bus, unit, add, run, submit } = narrowBench(small, {
        ...variant,
        ...settings,
        timeline: 0,
      });
      const random = new Random(settings.seed);
      const units = [unit, add(), add()];
      for (const each of units) {
        each.delay = () => (random.chance(0.4) ? undefined : random.below(100_000));
        each.handle = (arrival) => {
          const id = arrival.cdb[10];
          const fate = arrival.cdb[0] === 0xa8 ? commands[id].fate : "runs";
          if (fate === "runs") each.move(arrival);
          if (fate === "refused") each.later(() => arrival.complete(checkCondition(3, 0x11, id)));
        };
      }
      const exchanges = [];
      for (const { at, fault } of faults) simulation.after(at, () => bus.inject(fault));
      for (const [id, { at, address, writes, length, short, fate, abortAfter }] of commands.entries()) {
        const room = Math.max(0, length - short);
        const options = writes ? { dataOut: contents(room, 99 + id) } : { dataInSize: room };
        simulation.after(at, () => {
          exchanges[id] = submit(writes ? transfer(length, 0, id) : transfer(0, length, id), { address, ...options });
          if (abortAfter || fate === "hangs") simulation.after(abortAfter || 1e9, () => exchanges[id].abort());
        });
      }
      run();

      const harmless = ({ abortAfter, fate, short }) => !abortAfter && fate !== "hangs" && short <= 0;
      const calm = settings.errorRate === 0 && faults.length === 0 && settings.disconnect && commands.every(harmless);
      for (const [id, { address, writes, length, short, fate, abortAfter }] of commands.entries()) {
        const { result, answers } = exchanges[id];
        const { arrivals, written } = units[address];
        const runs = arrivals.filter(({ cdb }) => cdb[0] === 0xa8 && cdb[10] === id);
        expect(answers).toBe(1);
        expect(runs.map(({ live }) => live)).toEqual(runs.length > 0 ? [false] : []);
        if (written.has(id)) expect(short <= 0 && written.get(id).equals(contents(length, 99 + id))).toBe(true);
        if (!abortAfter && fate !== "hangs") expect(result.kind).not.toBe("aborted");
        if (result.kind === "status") expect(result.data.equals(contents(result.data.length, id))).toBe(true);
        if (result.status === 2 && result.sense[2] !== 0x0b)
          expect(result.sense).toEqual(checkCondition(3, 0x11, id).sense);
        if (calm) expect(verdict(result)).toMatch(fate === "runs" ? "GOOD" : "03/11");
        if (result.kind === "failure") seen.failed++;
        if (verdict(result) !== "GOOD") continue;
        seen.good++;
        expect([fate, written.has(id)]).toEqual(["runs", writes && length > 0]);
        expect([result.dataOutLength, result.dataInLength]).toEqual(writes ? [length, 0] : [0, length]);
        if (!writes) expect(result.data.length).toBe(Math.max(0, length - Math.max(0, short)));
      }
      expect(bus.wires.lines | bus.wires.data).toBe(0);
      seen.errors += bus.counters().errors;
    });
    const { SEED = 7, RUNS = 150 } = process.env;
    fc.assert(property, { seed: Number(SEED), numRuns: Number(RUNS), endOnFailure: true });
    expect(Math.min(seen.good, seen.failed, seen.errors)).toBeGreaterThan(100);
  });
});
