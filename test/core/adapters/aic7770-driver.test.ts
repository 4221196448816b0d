import { expect, onTestFinished, test } from "vitest";
import { Control, Pointer, Ram, Scb, State } from "../../../core/adapters/aic7770/firmware/contract.js";
import { Aic7770Driver, aic7770 } from "../../../core/adapters/aic7770/index.js";
import { profiles } from "../../../core/profiles/index.js";
import { LogicalUnit } from "../../../core/scsi/logical-unit.js";
import { TargetDevice } from "../../../core/scsi/target-device.js";
import { DeviceBackend, parallelPort } from "../../../core/sim/device-backend.js";
import { Runner } from "../../../core/sim/runner.js";
import { wallClock } from "../../../server/wall-clock.js";
import { digest, pattern } from "../../support/bytes.js";
import { bench, checkCondition, completion, contents, transfer, verdict } from "../spi/bench.js";
import { Bit, Reg } from "./aic7770-bench.js";

const TUR = "00 00 00 00 00 00";
const driven = (settings = {}, target = {}) => bench(settings, { target, makeInitiator: aic7770 });
const verdicts = (exchanges) => exchanges.map(({ result }) => verdict(result));

test.each([
  [{}, {}, "wide, 100 ns, offset 8"],
  [{ generation: "ultra", wide: false }, {}, "narrow, 100 ns, offset 15"],
  [{ generation: "scsi-2" }, {}, "wide, 200 ns, offset 8"],
  [{ generation: "scsi-2", offset: 0 }, {}, "wide, asynchronous"],
  [{ generation: "scsi-1" }, {}, "narrow, 252 ns, offset 8"],
  [{}, { generation: "scsi-1" }, "narrow, 252 ns, offset 8"],
])("on a bus %j with a target %j it agrees to %s", (settings, target, description) => {
  const { read, write, bus, unit } = driven(settings, target);
  expect(digest(read(300_001).data)).toBe(digest(contents(300_001)));
  expect(write(contents(300_000, 5))).toMatchObject({ status: 0, dataOutLength: 300_000 });
  expect(digest(unit.written.get(0))).toBe(digest(contents(300_000, 5)));
  expect([bus.targets()[0].description, bus.counters().errors]).toEqual([description, 0]);
});

test("carries a real logical unit's blocks, sense and resets", async () => {
  const errors = [];
  const onError = (error) => errors.push(error);
  const blocks = Buffer.alloc(20 << 20);
  const medium = {
    blockSize: 512,
    blocksPerPhysicalBlock: 1,
    read: async ({ lba, blocks: count }) => ({ data: blocks.subarray(512 * lba, 512 * (lba + count)) }),
    write: async (lba, data) => void data.copy(blocks, 512 * lba),
    flush: async () => {},
  };
  const settings = { naa: "3000000000007770", blocks: 40_960, protectionType: 0, queueDepth: 8 };
  const memory = { load: () => undefined, save: async () => {} };
  const parts = { profile: profiles.get("modern"), settings, medium, memory, clock: wallClock, onError };
  const device = new TargetDevice();
  device.ports = [parallelPort("disk", 1)];
  device.map(new Map([[0, new LogicalUnit({ ...parts, findUnit: () => undefined, onChange: () => {} })]]));
  const { simulation, bus, submit } = driven();
  const runner = new Runner(simulation, wallClock, onError);
  onTestFinished(() => runner.stop());
  const address = bus.connect(new DeviceBackend(simulation, device, device.ports[0], onError));
  const ask = (cdb, options?) => new Promise((onResult) => submit(cdb, { address, onResult, ...options }));
  const dataOut = pattern(2 << 20);
  expect(verdict(await ask(TUR))).toMatch(/^06\/29/);
  expect(verdict(await ask("2a 00 00000003 00 1000 00", { dataOut }))).toBe("GOOD");
  expect(digest((await ask("28 00 00000003 00 1000 00", { dataInSize: 2 << 20 })).data)).toBe(digest(dataOut));
  expect(verdict(await ask("28 00 0000a000 00 0001 00", { dataInSize: 512 }))).toBe("05/21/00");
  expect(await new Promise((done) => bus.initiator.manage(address, 0, "logical-unit-reset", done))).toBe(true);
  expect([verdict(await ask(TUR)), errors]).toEqual(["06/29/03", []]);
});

test("moves 34 MiB in several segments", () => {
  const { unit, send } = driven();
  const data = Buffer.alloc(34 << 20, contents(1_000_003));
  unit.handle = (arrival) => arrival.complete(completion(0, data));
  expect(send(TUR, { dataInSize: data.length }).data.equals(data)).toBe(true);
});

test.each([
  ["in", 3000],
  ["in", 2001],
  ["out", 3000],
  ["out", 2000],
])("the firmware takes data %s through odd, scattered segments and disconnections: %i bytes", (direction, length) => {
  const { bus, unit, warm, run } = driven({ maximumBurstSize: 1 });
  const { adapter } = bus.initiator;
  const memory = adapter.memory.bytes;
  warm();
  adapter.interrupt.handler = undefined;
  const segments = [1, 510, 0, 1, 777, 3, 1708].map((size, index) => ({ size, address: 0x9001 - 0x1003 * index }));
  const data = contents(3000);
  let at = 0;
  for (const [index, { size, address }] of segments.entries()) {
    memory.writeUInt32LE(address, 0x800 + 8 * index);
    memory.writeUInt32LE(size, 0x804 + 8 * index);
    if (direction === "out") data.copy(memory, address, at, at + size);
    at += size;
  }
  (direction === "in" ? transfer(0, length) : transfer(length, 0)).copy(memory, 0x700);
  adapter.write(Reg.HCNTRL, Bit.PAUSE);
  adapter.write(Reg.SCBPTR, 2);
  const scb = Buffer.alloc(32);
  scb.set([State.queued, direction === "in" ? Control.dataIn : 0, 0x00, 0xc0, 0x20, 0x63, 0xff, 0, 7, 0, 0, 16]);
  scb.set([segments.length, 0, 8], Scb.pointer + Pointer.segments);
  for (const [offset, byte] of scb.entries()) adapter.write(Reg.SCB + offset, byte);
  adapter.write(Reg.QINFIFO, 2);
  adapter.write(Ram.notify, 0);
  adapter.write(Reg.HCNTRL, 0);
  run();

  adapter.write(Reg.HCNTRL, Bit.PAUSE);
  const field = (offset, width?) => adapter.read(Reg.SCB + offset, width);
  expect([adapter.read(Reg.INTSTAT), adapter.read(Reg.QOUTFIFO), field(Scb.status)]).toEqual([Bit.CMDCMPLT, 2, 0]);
  expect(field(Scb.pointer + Pointer.count, 4)).toBe(3000 - length);
  const gathered = Buffer.concat(segments.map(({ size, address }) => memory.subarray(address, address + size)));
  expect(direction === "in" ? gathered.subarray(0, length) : unit.written.get(0)).toEqual(contents(length));
  expect([unit.arrivals[0].tag, bus.counters().reselections]).toEqual([0x63, Math.ceil(length / 512) - 1]);
});

test("reports short and long data-in, and gives no padding as data-out", () => {
  const { send, unit } = driven();
  for (const [length, dataInSize] of [
    [7, 100],
    [7, 7],
    [8, 7],
    [9, 7],
    [9, 8],
    [3, 0],
    [300_001, 9],
  ]) {
    const data = contents(Math.min(length, dataInSize));
    expect(send(transfer(0, length), { dataInSize })).toMatchObject({ status: 0, data, dataInLength: length });
  }
  for (const size of [0, 7, 8, 70_001])
    expect(verdict(send(transfer(size + 1, 0), { dataOut: contents(size) }))).toBe("failure 0B/4B/00");
  expect(unit.written.size).toBe(0);
});

test("keeps more tagged commands under way than there are pages, and takes them back in any order", () => {
  const { submit, run, unit, simulation } = driven();
  unit.handle = () => {};
  const attributes = ["simple", "ordered", "head-of-queue", "aca"];
  const reads = Array.from({ length: 12 }, (_, id) =>
    submit(transfer(0, 99, id), { dataInSize: 99, attribute: attributes[id % 4], lun: 63 }),
  );
  run();
  expect(unit.arrivals.map(({ attribute }) => attribute)).toEqual([...attributes, ...attributes, ...attributes]);
  expect([new Set(unit.arrivals.map(({ tag }) => tag)).size, simulation.next]).toEqual([12, undefined]);
  for (const id of [5, 11, 0, 7, 1, 10, 2, 9, 3, 8, 4, 6]) {
    if (id % 5 === 0) unit.arrivals[id].complete(checkCondition(3, 0x11, id));
    else unit.move(unit.arrivals[id]);
  }
  run();
  for (const [id, { result }] of reads.entries())
    expect(result).toMatchObject(id % 5 ? { data: contents(99, id) } : { sense: checkCondition(3, 0x11, id).sense });
});

test.each([{}, { disconnect: false }, { generation: "scsi-1" }])(
  "aborts a hanging command by message: %j",
  (settings) => {
    const { submit, run, unit, bus } = driven(settings);
    unit.handle = () => {};
    const hanging = [submit(TUR), submit(TUR)];
    run();
    for (const exchange of hanging.toReversed()) {
      exchange.abort();
      run();
      expect(verdict(exchange.result)).toBe("aborted");
    }
    expect([unit.arrivals.some(({ live }) => live), bus.counters().resets, bus.wires.lines]).toEqual([false, 0, 0]);
  },
);

test("resets the bus if another command keeps a function from it", () => {
  const { submit, run, unit, manage, bus } = driven({ disconnect: false });
  unit.handle = () => {};
  const hanging = submit(TUR, { lun: 1 });
  run();
  expect([manage("abort-task-set"), verdict(hanging.result), bus.counters().resets]).toEqual([
    true,
    "failure 06/29/02",
    1,
  ]);
});

test.each([
  ["abort-task-set", true, ["aborted", "aborted", "pending"]],
  ["clear-task-set", true, ["aborted", "aborted", "pending"]],
  ["logical-unit-reset", false, ["aborted", "aborted", "pending"]],
  ["clear-aca", true, ["pending", "aborted", "pending"]],
  ["hard-reset", true, ["aborted", "aborted", "aborted"]],
])("%s ends what it covers before it reports %s", (what, accepts, expected) => {
  const { submit, run, unit, bus, read } = driven();
  Object.assign(unit, { accepts, handle: () => {} });
  const hanging = [submit(TUR), submit(TUR, { attribute: "aca" }), submit(TUR, { lun: 1 })];
  run();
  let seen: unknown;
  bus.initiator.manage(0, 0, what, (delivered) => (seen = [delivered, verdicts(hanging)]));
  run();
  expect([seen, unit.managed.map((request) => request.function)]).toEqual([[accepts, expected], [what]]);
  unit.handle = unit.move;
  expect([read(9).data, bus.counters().errors]).toEqual([contents(9), 0]);
});

test("ends a chain of linked commands after each status", () => {
  const { send, unit } = driven();
  unit.handle = (arrival) => arrival.complete(completion(0x10, contents(4)));
  expect(send("08 00 00 00 01 01", { dataInSize: 9 })).toMatchObject({ status: 0x10, data: contents(4) });
  expect(unit.managed).toEqual([]);
});

test("refuses what it cannot carry, and times out on an absent ID", () => {
  const { send, bus, simulation, manage } = driven();
  expect(verdict(send(TUR, { dataOut: contents(1), dataInSize: 1 }))).toBe("failure 05/24/00");
  expect(verdict(send(TUR, { dataInSize: 49 << 20 }))).toBe("failure 05/24/00");
  expect(verdict(send("00 00 00 00 00 00 01"))).toBe("failure 05/24/00");
  expect(verdict(send(TUR, { lun: 64 }))).toBe("failure 05/25/00");
  for (const address of [7, 16, -1]) expect(verdict(send(TUR, { address }))).toBe("failure 0B/45/00");
  expect(bus.wires.selections).toBe(0);
  expect([verdict(send(TUR, { address: 15 })), Math.floor(simulation.now / 1e6)]).toEqual(["failure 0B/45/00", 256]);
  expect([manage("hard-reset", { address: 3 }), verdict(send(TUR))]).toEqual([false, "GOOD"]);
});

test.each(["unplug", "reset"])("survives this at any moment: %s", (event) => {
  const seen = new Set();
  const { simulation, bus, add, submit, run } = driven({ timeline: 0 });
  bus.disconnect(0);
  for (let at = 0; at < 330_000; at += 7_100) {
    const units = [add()];
    units[0].delay = () => 20_000;
    const reads = [0, 1].map((id) => submit(transfer(0, 1001, id), { dataInSize: 1001 }));
    simulation.after(at, () => {
      if (event === "reset") return bus.inject("reset");
      bus.disconnect(0);
      units.push(add({ generation: "scsi-2", wide: false }));
    });
    run();
    for (const [id, { result, answers }] of reads.entries()) {
      seen.add(verdict(result));
      expect([answers, result.data ?? contents(1001, id)]).toEqual([1, contents(1001, id)]);
    }
    expect(units.flatMap(({ arrivals }) => arrivals).length).toBeLessThan(3);
    expect(units[1]?.arrivals ?? []).toEqual([]);
    const after = submit(transfer(0, 10), { dataInSize: 10 });
    run();
    expect(after.result.data).toEqual(contents(10));
    bus.disconnect(0);
  }
  expect([...seen].sort()).toEqual(["GOOD", event === "reset" ? "failure 06/29/02" : "failure 0B/45/00"]);
});

test("starts the chip again after a fault", () => {
  const { bus, read, run } = driven();
  bus.initiator.adapter.read(Reg.ACCUM);
  run();
  expect([bus.counters().resets, read(5).data]).toEqual([1, contents(5)]);
});

test("answers a target that has lost the agreement, and then negotiates again", () => {
  const { bus, read, manage, warm, story } = driven({ generation: "fast" });
  warm();
  manage("hard-reset", { initiator: bus.addInitiator(6) });
  story();
  expect(read(100).data).toEqual(contents(100));
  expect(story()).toEqual(expect.arrayContaining(["message-in WDTR narrow", "message-out WDTR narrow"]));
  expect([read(100).data, bus.counters().errors]).toEqual([contents(100), 0]);
  expect(bus.targets()[0].description).toBe("wide, 100 ns, offset 8");
});

test("aborts a task that it does not know, and gives it no data", () => {
  const { bus, submit, run, unit, story } = driven();
  unit.handle = () => {};
  submit(transfer(10, 0), { dataOut: contents(10) });
  run();
  new Aic7770Driver(bus.initiator.adapter, 7);
  unit.move(unit.arrivals[0]);
  run();
  expect([story().at(-1), unit.arrivals[0].live, unit.written.size]).toEqual(["message-out ABORT TASK", false, 0]);
});

test("names a bad option", () => {
  const { adapter } = driven({ wide: false }).bus.initiator;
  expect(() => new Aic7770Driver(adapter, 7, { queueDepth: 0 })).toThrow("queueDepth must be a whole number from 1");
  expect(() => new Aic7770Driver(adapter, 8)).toThrow("a narrow channel has no ID 8");
});
