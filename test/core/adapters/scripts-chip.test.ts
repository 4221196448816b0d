import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { HostMemory } from "../../../core/adapters/host-memory.js";
import {
  assembleScripts,
  linkScripts,
  ncr53c700,
  ScriptsAdapter,
  sym53c875,
} from "../../../core/adapters/scripts/index.js";
import { Random } from "../../../core/sim/random.js";
import { hex } from "../../support/bytes.js";
import { bench, contents, transfer, verdict } from "../spi/bench.js";

// Offsets and bits are those of the NCR 53C700 Data Manual and the Symbios PCI-SCSI Programming Guide.
const [SCNTL0, SCNTL2, SCNTL3, SFBR, DSTAT, TEMP, DBC, DNAD, DSP, DSPS, DCNTL] = [
  0, 2, 3, 8, 0x0c, 0x1c, 0x24, 0x28, 0x2c, 0x30, 0x3b,
];
const [ISTAT, SCRATCHA, SIEN0, SIST0, SIST1] = [0x14, 0x34, 0x40, 0x42, 0x43];
const CHIPS = ["53c700", "53c810a", "53c875"];

/** A chip with a program at address 0, as ID 6 of a bus that has a unit at ID 0. */
function load(chip, source, { on = bench({ generation: "ultra" }), id = 6, ...options } = {}) {
  const adapter = new ScriptsAdapter(on.bus.wires, new HostMemory(1 << 20), { chip, id, ...options });
  const program = assembleScripts(source, { architecture: chip });
  const { bytes } = adapter.memory;
  linkScripts(program, { address: 0, relativeAddress: 0x8000 }).copy(bytes);
  for (const { kind, value, buffer } of program.symbols)
    if (kind === "relative") bytes.fill(Buffer.from(buffer.fill), 0x8000 + value, 0x8000 + value + buffer.size);
  const old = chip === "53c700";
  const writes = old ? { 4: 1 << id, 1: 0x20 } : { 4: 0x60 | id, 74: 1 << id, 72: 0x0c };
  for (const [offset, value] of Object.entries({ ...writes, 57: 0xff })) adapter.write(Number(offset), value);
  const at = (label) => program.symbols.find(({ name }) => name === label).value;
  const go = (label?) => {
    adapter.write(DSP, label ? at(label) : 0, 4);
    on.run();
  };
  const [get, word] = [(offset) => adapter.read(offset), (offset) => adapter.read(offset, 4)];
  const scsi = () => get(old ? 0x0d : SIST0);
  return { ...on, adapter, bytes, at, go, get, word, scsi, old, istat: old ? 0x21 : ISTAT };
}

const idOf = (chip, id) => (chip === "53c700" ? 1 << id : id);
const expecting = (chip) => (chip === "53c700" ? "" : "MOVE SCNTL2 & 0x7F TO SCNTL2");
/** Selects ID 0 and sends the CDB at 0x1010. */
const opening = (chip) => `
  SELECT ATN ${idOf(chip, 0)}, 0
  MOVE 1, 0x1000, WHEN MSG_OUT
  MOVE 16, 0x1010, WHEN CMD`;
function order(bytes, cdb, identify = 0x80) {
  bytes[0x1000] = identify;
  cdb.copy(bytes, 0x1010);
}

describe.each(CHIPS)("the %s", (chip) => {
  test("halts at INT with its vector, and a read clears the status", () => {
    const { go, get, word, adapter, istat } = load(chip, "CALL sub\nINT 0xBEEF\nsub: RETURN");
    expect([get(SCNTL0), get(DSTAT)]).toEqual([0xc0, 0x80]);
    go();
    expect(adapter.registers().find(({ name }) => name === "DSTAT").value).toBe(0x84);
    expect([adapter.interrupt.asserted, get(istat) & 3, word(DSPS), word(DSP), word(TEMP)]).toEqual([
      true,
      1,
      0xbeef,
      16,
      8,
    ]);
    expect([get(DSTAT), get(DSTAT), get(istat) & 3, adapter.interrupt.asserted]).toEqual([0x84, 0x80, 0, false]);
  });

  test("faults on a bad instruction, an address outside memory and an endless loop", () => {
    const fault = chip === "53c700" ? 0x82 : 0xa0;
    for (const [source, dstat] of [
      ["WORD 0xA0080000\nWORD 0", 0x81],
      ["MOVE 0, 0, WHEN DATA_IN", 0x81],
      ["JUMP 0x7FFFFFF0", fault],
      [`SELECT ATN ${idOf(chip, 0)}, 0\nMOVE 1, 0x100000, WHEN MSG_OUT`, fault],
      ["again: JUMP again", fault],
    ]) {
      const { go, get } = load(chip, source, { instructionLimit: 1000 });
      go();
      expect(get(DSTAT), source).toBe(dstat);
    }
  });

  test("goes on after SELECT, and times out later", () => {
    const { go, get, scsi, simulation, old, word } = load(chip, `SELECT ${idOf(chip, 3)}, 0\nNOP\nINT 1, WHEN CMD`);
    go();
    expect([scsi(), old ? 0 : get(SIST1), word(DSP)]).toEqual(old ? [0x24, 0, 24] : [0, 0x04, 24]);
    expect(Math.floor(simulation.now / 1e6)).toBe(old ? 250 : 256);
  });

  test("leaves the residue of a disconnection in DBC, and resumes from it", () => {
    const source = `${opening(chip)}
      data: MOVE 1300, 0x2000, WHEN DATA_IN
      INT 1
      away: MOVE 1, 0x1001, WHEN MSG_IN
      CLEAR ACK
      MOVE 1, 0x1002, WHEN MSG_IN
      ${expecting(chip)}
      CLEAR ACK
      WAIT DISCONNECT
      WAIT RESELECT 0
      INT 2
      back: MOVE 1, 0x1003, WHEN MSG_IN
      CLEAR ACK
      JUMP data`;
    const { go, get, word, scsi, bytes, at, old } = load(chip, source, {
      on: bench({ generation: "ultra", maximumBurstSize: 2 }),
    });
    order(bytes, transfer(0, 1300), 0xc0);
    go();
    expect([scsi() & 0x80, word(DBC), word(DNAD), word(DSP) - 8]).toEqual([0x80, 0x09000000 + 276, 0x2400, at("data")]);
    expect([get(old ? 0x0f : 0x0e) & 7, (get(0x20) - 276) & 0x3f]).toEqual([7, 0]);
    go("away");
    expect([get(DSTAT), word(DSPS), get(old ? SFBR : 0x0a)]).toEqual([0x84, 2, old ? 0x41 : 0x80]);
    bytes.writeUInt16LE(276, at("data"));
    bytes.writeUInt32LE(0x2400, at("data") + 4);
    go("back");
    expect(bytes.subarray(0x1001, 0x1004)).toEqual(hex("02 04 80"));
    expect([word(DSPS), bytes.subarray(0x2000, 0x2000 + 1300)]).toEqual([1, contents(1300)]);
  });

  test("sleeps in a WAIT until it is aborted, and stacks a second cause", () => {
    const { go, get, adapter, istat, scsi, bus, run, simulation } = load(chip, "WAIT RESELECT 0");
    go();
    expect([simulation.next, adapter.running]).toEqual([undefined, true]);
    adapter.write(istat, 0x80);
    adapter.write(istat, 0);
    bus.inject("reset");
    run();
    expect([get(istat) & 3, scsi(), get(DSTAT), get(istat) & 3]).toEqual([1, 0, 0x90, 2]);
    // It is fatal though masked, and so leaves IRQ alone.
    expect([adapter.interrupt.asserted, scsi(), get(istat) & 3]).toEqual([false, 0x02, 0]);
  });

  test("reports a target that leaves unannounced, and a parity error", () => {
    const { go, scsi, bytes, adapter, bus, run, get } = load(chip, `${opening(chip)}\nMOVE 9, 0x2000, WHEN DATA_IN`);
    order(bytes, transfer(0, 9));
    adapter.write(SCNTL0, 0xca);
    bus.inject("crc-error");
    go();
    expect([scsi() & 0x85, get(0x0b) & 0x08]).toEqual([0x01, 0x08]);
    bus.disconnect(0);
    run();
    expect(scsi()).toBe(0x04);
  });

  test("starts by hand, steps, and forgets all at a software reset", () => {
    const { go, get, word, adapter, run, old } = load(chip, "NOP\nNOP");
    adapter.write(old ? 0x34 : 0x38, 1);
    go();
    expect(word(DSP)).toBe(0);
    adapter.write(DCNTL, 0x14);
    run();
    expect([word(DSP), adapter.interrupt.asserted, get(DSTAT)]).toEqual([8, true, 0x88]);
    adapter.write(old ? DCNTL : ISTAT, old ? 0x01 : 0x40);
    adapter.write(old ? DCNTL : ISTAT, 0);
    expect([word(DSP), get(4), get(DCNTL)]).toEqual([0, 0, 0]);
  });

  test("comes to rest after any register writes and any program", () => {
    const random = new Random(5);
    const { adapter, bytes, simulation, run, istat } = load(chip, "NOP", { instructionLimit: 300 });
    for (let round = 0; round < 1500; round++) {
      const at = 8 * random.below(32);
      bytes.writeUInt32LE(random.below(2 ** 16) * 2 ** 16 + random.below(2) * random.below(2048), at);
      bytes.writeUInt32LE(8 * random.below(32), at + 4);
      adapter.write(random.below(0x80), random.below(2 ** 30), [1, 2, 4][random.below(3)]);
      adapter.read(random.below(0x80), 4);
      if (random.chance(0.5)) for (const offset of [istat, DCNTL, 1, 0x34, 0x38]) adapter.write(offset, 0);
      if (random.chance(0.5)) adapter.write(DSP, at, 4);
      simulation.run(simulation.now + random.below(20_000));
    }
    run();
    expect([simulation.next, adapter.interrupt.count > 0]).toEqual([undefined, true]);
  });

  test("as a target, sizes a CDB by its group, disconnects and reselects", () => {
    const on = bench({ generation: "scsi-1", offset: 0 }, { makeInitiator: sym53c875 });
    const source = `
      RELATIVE area messages = {4, 0x80, 0}, spare = 16{??}
      WAIT SELECT 0
      INT 9, IF NOT ATN
      MOVE 1, spare, WITH MSG_OUT
      MOVE 0, spare, WITH CMD
      MOVE 1, messages, WITH MSG_IN
      DISCONNECT
      RESELECT ${idOf(chip, 7)}, 0
      MOVE 1, messages + 1, WITH MSG_IN
      MOVE 10, spare, WITH DATA_IN
      MOVE 1, messages + 2, WITH STATUS
      MOVE 1, messages + 2, WITH MSG_IN
      DISCONNECT
      INT 1`;
    const { go, word, send } = load(chip, source, { on });
    go();
    const cdb = hex("28 01 02 03 04 05 06 07 08 00");
    expect(send(cdb, { address: 6, dataInSize: 16 })).toMatchObject({ status: 0, data: cdb });
    expect(word(DSPS)).toBe(1);
  });
});

test("the 53C700 takes what later chips have for illegal, and REL too if it is strict", () => {
  for (const [first, strict] of [[0x98180000], [0x19000000], [0xc0000000], [0x02000001], [0x80880000, true]]) {
    const { go, get } = load("53c700", `WORD ${first}\nWORD 0\nWORD 0`, { strict });
    go();
    expect(get(DSTAT)).toBe(0x81);
  }
});

test("register moves add, and shift through the carry", () => {
  const source = `
    MOVE 0xF0 TO SCRATCHA0
    MOVE SCRATCHA0 + 0x13 TO SCRATCHA0
    MOVE SCRATCHA1 + 1 TO SCRATCHA1 WITH CARRY
    MOVE SCRATCHA0 SHR SFBR
    INT 9, IF NOT CARRY
    MOVE SFBR SHL SCRATCHA2
    MOVE SCRATCHA2 XOR 0xFF TO SFBR
    MOVE SCRATCHA3 | SFBR TO SCRATCHA3
    INT 1, IF 0xF0 AND MASK 0x0F`;
  const { go, word } = load("53c875", source);
  go();
  expect([word(SCRATCHA), word(DSPS)]).toEqual([0xfc030203, 1]);
});

test("memory moves, loads and stores reach memory, the RAM, the registers and the program", () => {
  const source = `
    MOVE MEMORY 8, value, 0xF0001000
    MOVE MEMORY 4, 0xF0001004, 0xF0000010
    LOAD SCRATCHA1, 2, DSAREL(-3)
    STORE SCRATCHA, 4, last + 4
    last: INT 0
    value: WORD 0x11223344
    WORD value + 4`;
  const { go, word, adapter } = load("53c875", source);
  go();
  expect([word(DSPS), word(TEMP), adapter.ram.readUInt32LE(0)]).toEqual([0x00223300, 0, 0x11223344]);
  for (const illegal of ["MOVE MEMORY 4, 1, 2", "LOAD DSA3, 2, 3", "LOAD DSA1, 1, 0", "STORE DSA, 4, 0xF0000034"]) {
    const { go, get } = load("53c810a", illegal);
    go();
    expect(get(DSTAT), illegal).toBe(0x81);
  }
});

test("INTFLY does not halt, SIGP ends a WAIT, and the general timer expires", () => {
  const { go, get, word, adapter, run } = load(
    "53c810a",
    "INTFLY\nWAIT RESELECT woken\nwoken: MOVE CTEST2 TO SFBR\nINT 1",
  );
  go();
  expect([get(ISTAT), adapter.interrupt.asserted, adapter.running]).toEqual([0x04, true, true]);
  adapter.write(ISTAT, 0x24);
  adapter.write(0x49, 1);
  expect(adapter.interrupt.asserted).toBe(false);
  run();
  expect([word(DSPS), get(SFBR) & 0x40, get(ISTAT), get(SIST1)]).toEqual([1, 0x40, 0x01, 0x02]);
});

test("CHMOV carries an odd byte into the next move, in both directions and roles", () => {
  const on = bench({ generation: "ultra" });
  const target = load(
    "53c875",
    "WAIT SELECT 0\nCHMOV 5, 0x2000, WITH DATA_OUT\nMOVE 3, 0x2005, WITH DATA_OUT\nCHMOV 1, 0x2000, WITH DATA_IN\nMOVE 7, 0x2001, WITH DATA_IN\nINT 1",
    { on, id: 5 },
  );
  const source = `SELECT 5, 0
    CHMOV 3, 0x2000, WHEN DATA_OUT
    MOVE 5, 0x2003, WHEN DATA_OUT
    CHMOV 3, 0x3000, WHEN DATA_IN
    INT 1
    rest: MOVE 5, PTR 0x4000, WHEN DATA_IN
    INT 2`;
  const { go, get, bytes, adapter, bus } = load("53c875", source, { on });
  for (const each of [adapter, target.adapter]) each.write(SCNTL3, 0x08);
  bytes.write("ABCDEFGH", 0x2000);
  bytes.writeUInt32LE(0x3010, 0x4000);
  target.go();
  go();
  expect([get(SCNTL2) & 1, get(0x45), get(DSTAT)]).toEqual([1, 0x44, 0x84]);
  go("rest");
  expect([bytes.toString("latin1", 0x3000, 0x3004), bytes.toString("latin1", 0x3010, 0x3015)]).toEqual([
    "ABC\0",
    "DEFGH",
  ]);
  expect(
    bus
      .timeline()
      .slice(-2)
      .map((span) => span.bytes),
  ).toEqual([8, 8]);
});

test.each([
  [0x00, 6],
  [0x20, 0],
])("ATN halts a target's move, at its end if SCNTL1 is %i", (scntl1, left) => {
  const on = bench({ generation: "ultra" });
  const target = load("53c810a", "WAIT SELECT 0\nMOVE 10, 0x2000, WITH DATA_IN\nINT 1", { on, id: 5 });
  const source =
    "SELECT 5, 0\nMOVE 3, 0x2000, WHEN DATA_IN\nSET ATN\nMOVE 1, 0x2000, WHEN DATA_IN\nMOVE 6, 0x2000, WHEN DATA_IN\nINT 1";
  target.adapter.write(SIEN0, 0x80);
  target.adapter.write(1, scntl1);
  target.go();
  load("53c810a", source, { on }).go();
  expect([target.get(SIST0) & 0x80, target.word(DBC) & 0xffffff, target.word(DSP)]).toEqual([0x80, left, 16]);
});

test.each([
  ["53c700", ncr53c700],
  ["53c875", sym53c875],
])("the example target serves a %s", (_, makeInitiator) => {
  const source = readFileSync(new URL("../../../docs/adapters/target.ss", import.meta.url), "utf8");
  const { go, send, manage } = load("53c810a", source, { on: bench({}, { makeInitiator }) });
  go();
  expect(verdict(send("0a 00 00 00 01 00", { address: 6, dataOut: contents(512) }))).toBe("GOOD");
  expect(send("08 00 00 00 01 00", { address: 6, dataInSize: 512 }).data).toEqual(contents(512));
  expect(manage("abort-task-set", { address: 6 })).toBe(true);
  expect(verdict(send("25 00 00 00 00 00 00 00 00 00", { address: 6 }))).toBe("05/20/00");
});
