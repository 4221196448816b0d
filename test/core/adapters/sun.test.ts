import { expect, test } from "vitest";
import { HostMemory } from "../../../core/adapters/host-memory.js";
import { SunAdapter, SunDriver, sunInitiator } from "../../../core/adapters/sun/index.js";
import { Random } from "../../../core/sim/random.js";
import { checkCondition, contents, verdict } from "../spi/bench.js";
import { narrowBench, TUR, transfer } from "./sun-buslogic-bench.js";

// Offsets and bits are those of the "Sun SCSI Programmers' Manual".
const [INTERRUPTS, DMA, WORD, PARITY, RST, SEL, BSY, PAR] = [1, 2, 4, 8, 0x10, 0x20, 0x40, 0x80];
const [REQ, IRQ, ODD, BUS_ERROR, PARITY_ERROR] = [0x800, 0x1000, 0x2000, 0x4000, 0x8000];
const [DATA_OUT, DATA_IN, COMMAND, STATUS, MESSAGE_IN] = [0, 0x100, 0x200, 0x300, 0x700];

/** A board without a driver. The simulation comes to rest after each access. */
function board(options = {}) {
  const made = narrowBench(() => ({}), { generation: "scsi-1" });
  const sun = new SunAdapter(made.bus.wires, new HostMemory(0x20000), options);
  const get = (offset, width = 2) => {
    const value = sun.read(offset, width);
    made.run();
    return value;
  };
  const set = (offset, value, width = 2) => {
    sun.write(offset, value, width);
    made.run();
  };
  const control = () => get(4) & ~PAR;
  const select = (mode, ids = 0x81) => {
    set(4, PARITY);
    set(0, ids, 1);
    set(4, PARITY | SEL);
    set(4, PARITY | mode);
  };
  const command = (cdb, mode) => {
    select(mode);
    for (const byte of cdb) set(2, byte, 1);
  };
  const dma = (cdb, mode, bytes, address = 0x1000) => {
    set(8, address, 4);
    set(0xc, ~bytes & 0xffff);
    command(cdb, DMA | mode);
  };
  const finish = () => [get(2, 1), get(2, 1), control() & BSY];
  return { ...made, sun, memory: sun.memory.bytes, get, set, control, select, command, dma, finish };
}

test("a command goes through its phases, and only status and message interrupt", () => {
  const { sun, select, set, get, control, unit } = board();
  const mode = PARITY | INTERRUPTS;
  select(INTERRUPTS);
  expect([control(), sun.interrupt.asserted]).toEqual([mode | BSY | COMMAND | REQ, false]);
  sun.write(2, 0);
  expect(sun.read(4, 2) & REQ).toBe(0);
  get(4);
  for (let left = 5; left > 0; left--) set(2, 0, 1);
  expect([control(), sun.interrupt.asserted]).toEqual([mode | BSY | STATUS | REQ | IRQ, true]);
  expect(get(2) >> 8).toBe(0);
  expect(control()).toBe(mode | BSY | MESSAGE_IN | REQ | IRQ);
  set(5, PARITY, 1);
  expect([control() & IRQ, sun.interrupt.asserted]).toEqual([IRQ, false]);
  expect([get(2, 1), control()]).toEqual([0, PARITY]);
  expect(sun.interrupt.recent.map(({ cause }) => cause)).toEqual(["status", "message"]);
  expect(unit.arrivals).toMatchObject([{ initiator: 7, lun: 0 }]);
});

test("a target also answers to its own ID bit alone", () => {
  const { select, control } = board();
  select(0, 0x01);
  expect(control()).toBe(PARITY | BSY | COMMAND | REQ);
});

test.each([
  // Mode, bytes allowed, bytes that the target has; then the count, the flags and the bytes in memory.
  ["byte", 100, 100, 0xffff, STATUS | REQ, 100],
  ["word", 100, 100, 0xffff, STATUS | REQ, 100],
  ["word", 65_534, 65_534, 0xffff, STATUS | REQ, 65_534],
  ["byte", 100, 41, 0xffff - 59, STATUS | REQ, 41],
  ["word", 100, 41, 0xffff - 60, STATUS | REQ | ODD, 40],
  ["byte", 100, 110, 0, DATA_IN | BUS_ERROR, 100],
  ["word", 100, 110, 1, DATA_IN | BUS_ERROR | ODD, 100],
  ["word", 99, 110, 10, STATUS | REQ, 110],
])("data-in by DMA in %s mode, with %i allowed and %i sent", (width, allowed, sent, count, flags, stored) => {
  const { dma, get, control, memory } = board();
  dma(transfer(0, sent), width === "word" ? WORD : 0, allowed);
  expect([get(0xc), control() & 0xff00]).toEqual([count, flags | IRQ]);
  expect(memory.subarray(0x1000, 0x1001 + stored).equals(Buffer.concat([contents(stored)], stored + 1))).toBe(true);
  if (flags & BUS_ERROR) return;
  expect(get(8, 4)).toBe(0x1000 + stored);
  if (flags & ODD) expect(get(0) >> 8).toBe(contents(sent).at(-1));
});

test.each([
  ["byte", 100, 41, 0xffff - 59, STATUS | REQ],
  ["word", 100, 41, 0xffff - 58, STATUS | REQ | ODD],
  ["word", 100, 100, 0xffff, STATUS | REQ],
  ["byte", 100, 101, 0, DATA_OUT | BUS_ERROR],
  ["word", 100, 101, 1, DATA_OUT | BUS_ERROR],
])("data-out by DMA in %s mode, with %i allowed and %i wanted", (width, allowed, wanted, count, flags) => {
  const { dma, get, control, memory, unit } = board();
  contents(200).copy(memory, 0x1000);
  dma(transfer(wanted, 0), width === "word" ? WORD : 0, allowed);
  expect([get(0xc), control() & 0xff00]).toEqual([count, flags | IRQ]);
  expect(unit.written.get(0)).toEqual(flags & BUS_ERROR ? undefined : contents(wanted));
});

test("DMA past the end of memory is a bus error with a negative count, which only RST clears", () => {
  const { sun, dma, get, set, control, unit } = board();
  dma(transfer(0, 100), WORD | INTERRUPTS, 100, 0x20000 - 10);
  expect([get(0xc), sun.interrupt.recent.at(-1).cause]).toEqual([0xffff - 88, "bus error"]);
  set(4, 0);
  set(8, 0, 4);
  set(4, PARITY | DMA);
  expect([control() & (BUS_ERROR | BSY), get(0xc)]).toEqual([BUS_ERROR | BSY, 0xffff - 88]);
  set(4, RST);
  expect([control(), unit.resets]).toEqual([RST, 1]);
  set(4, 0);
  expect(control()).toBe(0);
});

test("without DMA, the CPU is asked once for each byte or word", () => {
  const { sun, command, get, set, control, finish, unit } = board();
  command(transfer(0, 5), WORD | INTERRUPTS);
  expect([control() & 0xff00, sun.interrupt.recent[0].cause]).toEqual([DATA_IN | REQ | IRQ | ODD, "data request"]);
  expect([get(0), get(0)]).toEqual([contents(5).readUInt16BE(0), contents(5).readUInt16BE(2)]);
  expect([control() & 0xff00, get(0, 1)]).toEqual([STATUS | REQ | IRQ | ODD, contents(5)[4]]);
  expect(finish()).toEqual([0, 0, 0]);
  command(transfer(3, 0), WORD);
  for (const word of [0x1122, 0x3344]) set(0, word);
  expect([...unit.written.get(0), ...finish()]).toEqual([0x11, 0x22, 0x33, 0, 0, 0]);
  command(transfer(2, 2), 0);
  for (const word of [0x5566, 0x7788]) set(0, word);
  expect([...unit.written.get(0), get(0, 1), get(0, 1)]).toEqual([0x55, 0x77, ...contents(2)]);
});

test("on an idle bus, the parity line makes the data register's high byte odd", () => {
  const { set, get } = board();
  set(4, PARITY);
  for (let byte = 0; byte < 256; byte++) {
    set(0, byte, 1);
    expect((byte.toString(2).replaceAll("0", "").length + (get(4) & PAR ? 1 : 0)) % 2).toBe(1);
  }
  set(4, 0);
  expect(get(4) & PAR).toBe(0);
});

test("a parity error is latched without an interrupt, until parity is turned off", () => {
  const { sun, bus, dma, set, control, finish } = board();
  bus.inject("crc-error");
  dma(transfer(0, 100), INTERRUPTS, 100);
  expect([...finish(), control() & 0xff00]).toEqual([0, 0, 0, PARITY_ERROR]);
  expect(sun.interrupt.recent.map(({ cause }) => cause)).toEqual(["status", "message"]);
  set(4, 0);
  expect(control()).toBe(0);
});

test("with parity off, the board neither checks nor generates it", () => {
  const { bus, command, set, get, control, finish, memory } = board();
  set(0xc, 0);
  command(transfer(0, 9), 0);
  bus.inject("status-error");
  set(4, DMA);
  expect(finish()[0]).not.toBe(0);
  expect([control() & PARITY_ERROR, memory.subarray(0, 9)]).toEqual([0, contents(9)]);
  command(transfer(9, 0), 0);
  set(4, DMA);
  expect([get(2, 1), bus.counters().parityErrors > 0]).toEqual([2, true]);
});

test("VME has 24 address bits and a vector; Multibus has 20 that cannot be read back", () => {
  const vme = board();
  vme.set(8, 0xfedcba98, 4);
  vme.set(0xf, 0x40, 1);
  expect([vme.get(8), vme.get(0xa), vme.get(0xf, 1)]).toEqual([0x00dc, 0xba98, 0x40]);
  const multibus = board({ hostBus: "multibus" });
  multibus.set(0xf, 0x40, 1);
  multibus.dma(transfer(0, 8), 0, 8, 0xf10000);
  expect(multibus.memory.subarray(0x10000, 0x10008)).toEqual(contents(8));
  expect([multibus.get(8, 4), multibus.get(0xf, 1)]).toEqual([0xffffffff, 0xff]);
  expect(() => board({ hostBus: "sbus" })).toThrow("hostBus must be vme or multibus, not sbus");
  expect(() => board({ id: 9 })).toThrow("cannot have ID 9");
});

test("showing the registers acknowledges nothing", () => {
  const { sun, command, run, control } = board();
  command(Buffer.alloc(6), 0);
  expect(sun.registers().find(({ name }) => name === "control").value).toBe(sun.read(4, 2));
  expect([run(), control() & 0xff00]).toEqual([0, STATUS | REQ | IRQ]);
});

test("the driver takes the LUN from the CDB, and asks that unit for its sense", () => {
  const { send, unit } = narrowBench(sunInitiator);
  unit.handle = (arrival) => arrival.complete(checkCondition(2, 4, arrival.lun));
  expect(verdict(send("00 60 00 00 00 00", { lun: 3 }))).toBe("02/04/03");
  expect(verdict(send(TUR, { lun: 3 }))).toBe("failure 05/24/00");
});

test("the driver does not pass one command's sense off as the next one's", () => {
  const { send, bus, unit } = narrowBench(sunInitiator);
  const verdicts = new Set();
  unit.handle = (arrival) => arrival.complete(checkCondition(3, 0x11));
  for (let round = 0; round < 8; round++) {
    bus.inject("status-error");
    expect(verdict(send(TUR))).toBe("failure 0B/47/00");
    // Only the CDB's second byte is damaged, in some rounds in its LUN bits.
    let requests = 0;
    bus.wires.cable.errorRate = 1;
    bus.wires.cable.noise = () => (++requests === 2 ? 1 << (round % 8) : 0);
    verdicts.add(verdict(send(TUR)));
    delete bus.wires.cable.noise;
    bus.wires.cable.errorRate = 0;
    expect(verdict(send(TUR))).toBe("03/11/00");
  }
  expect([...verdicts]).toEqual(["failure 0B/08/00"]);
});

test("the driver moves more than a Multibus can address", () => {
  const multibus = (bus, id) =>
    new SunDriver(new SunAdapter(bus, new HostMemory(1 << 20), { hostBus: "multibus" }), id);
  const { data } = narrowBench(multibus).send(transfer(0, 3 << 20), { dataInSize: 3 << 20 });
  expect(data.equals(contents(3 << 20))).toBe(true);
});

test("the driver does not reset the bus for an aborted command that ends soon", () => {
  const { submit, wait, run, unit, bus } = narrowBench(sunInitiator);
  unit.delay = () => 50e6;
  const [running, queued] = [submit(TUR), submit(TUR)];
  wait(1e6);
  running.abort();
  queued.abort();
  run();
  expect([verdict(running.result), verdict(queued.result), bus.counters().resets]).toEqual(["GOOD", "aborted", 0]);
});

test("random accesses never throw or hang, and RST brings the board back", () => {
  const random = new Random(3);
  const { sun, set, command, dma, wait, run, memory, finish } = board();
  for (let round = 0; round < 150; round++) {
    command(round % 2 ? transfer(300, 300) : transfer(0, 300), 0);
    for (let step = 0; step < 60; step++) {
      const [offset, width] = [random.below(random.chance(0.7) ? 6 : 20), 1 << random.below(3)];
      if (random.chance(0.4)) expect(sun.read(offset, width)).toBeLessThan(256 ** width);
      else sun.write(offset, random.below(2 ** 32) & (random.chance(0.95) ? ~0x10101010 : -1), width);
      wait(random.below(3000));
    }
    run();
    set(4, RST);
    dma(transfer(0, 64, round), WORD, 64);
    expect([memory.subarray(0x1000, 0x1040), finish()]).toEqual([contents(64, round), [0, 0, 0]]);
  }
});
