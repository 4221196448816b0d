import { expect, test } from "vitest";
import { Random } from "../../../core/sim/random.js";
import { pattern } from "../../support/bytes.js";
import { Bit, bareChip, Reg, STOP } from "./aic7770-bench.js";

test("comes out of reset paused, with its ID", () => {
  const { get, chip } = bareChip();
  expect([get("BID0", 4), get("HCNTRL"), get("SEQCTL"), get("BRKADDR1"), get("SSTAT1"), get("DFSTATUS") & 3]).toEqual([
    0x70779004, 0x05, 0x20, 0x80, 0x08, 0x01,
  ]);
  expect(chip.read(0x4c82)).toBe(0x77);
  expect(chip.registers()).toContainEqual({ name: "HCNTRL", offset: 0x87, width: 1, value: 5 });
});

test("has its registers at the ISA aliases", () => {
  const { chip } = bareChip({ hostBus: "isa" });
  expect([0x1340, 0x1341, 0x1347, 0x0f40, 0x034c].map((port) => chip.read(port))).toEqual([4, 0x90, 5, 0x20, 8]);
});

// The patent's table 6, applied to B5h. The carry is the last bit to have left the byte.
test.each([
  [0x02, 0xd6, 0],
  [0x11, 0x6a, 1],
  [0x77, 0x80, 0],
  [0xf0, 0x00, undefined],
  [0x1f, 0x5a, 1],
  [0x79, 0x01, 0],
])("shift control %i", (control, result, carry) => {
  const { execute, scratch } = bareChip();
  execute(`mvi A, 0xb5 \n word 0x0a206400 + ${control} \n mov 0x21, FLAGS`);
  const [value, flags] = scratch(2);
  expect([value, flags & 2]).toEqual([result, result === 0 ? 2 : 0]);
  if (carry !== undefined) expect(flags & 1).toBe(carry);
});

test.each([
  ["0xff", [0, 0x12, 0x13, 1, 2, 3, 4, 5, 0xc, 0xd]],
  ["1", [0, 0x12, 0x13, 1, 2, 3, 4, 5, 6]],
])("follows table 14's call, return and jump on carry, adding %s", (addend, order) => {
  const { execute } = bareChip();
  const source = `call 12h \n or A, 3 \n and A, 7 \n xor A, 4 \n add A, ${addend} \n jc 0ch \n ${STOP}
    org 0ch \n adc A, 1 \n ${STOP} \n org 12h \n add A, 1 \n ret`;
  expect(execute(source)).toEqual(order);
});

test("jumps when the program counter is written, as in table 16", () => {
  const { execute, chip } = bareChip();
  chip.write(0x21, 0x010a, 2);
  const source = `or A, 1 \n and A, 1 \n mov SEQADDR0, 21h
    org 0ah \n add A, 1 \n or A, 1 \n and A, 1 \n xor A, 1 \n mov SEQADDR1, 22h \n org 10fh`;
  expect(execute(source)).toEqual([0, 1, 2, 0xa, 0xb, 0xc, 0xd, 0xe, 0x10f]);
});

test("five bytes written at 1ABh spill into 1ACh, and a word keeps 29 bits", () => {
  const { get, set } = bareChip();
  set({ SEQCTL: Bit.LOADRAM, SEQADDR0: 0xab, SEQADDR1: 1 });
  for (const SEQRAM of [0x22, 0x23, 0x24, 0x44, 0x45]) set({ SEQRAM });
  expect(get("SEQADDR0", 2)).toBe(0x1ac);
  set({ SEQADDR0: 0xab, SEQADDR1: 1 });
  expect(Array.from({ length: 6 }, () => get("SEQRAM"))).toEqual([0x22, 0x23, 0x24, 0x04, 0x45, 0]);
});

test("only additions and rotations change the carry, and 0 means the accumulator", () => {
  const { execute, scratch } = bareChip();
  execute(`mvi A, 0xf0 \n add 0x20, 0x20, A \n xor 0x21, A, ALLONES \n adc 0x22, A, ALLZEROS \n mov 0x23, FLAGS
    stc \n mvi 0x24, 0x41 \n rcl 0x24 \n clc mov 0x25, 0 \n mvi FUNCTION1, 0xd7 \n mov 0x26, FUNCTION1`);
  expect(scratch(7)).toEqual([0x10, 0x0f, 0xf1, 0, 0x83, 0, 0x20]);
});

test("SINDEX goes by table 8", () => {
  const { execute, scratch } = bareChip();
  execute(`mvi 0x30, 0x44 \n mvi DINDEX, 0x20
    mvi SINDEX, 0x30 \n mov DINDIR, SINDIR \n mov DINDIR, SINDEX
    mvi SINDEX, 0x30 \n mov SINDEX, SINDIR \n mov DINDIR, SINDEX
    mvi SINDEX, 0x30 \n or SINDIR, 1 jc 0 \n mov DINDIR, SINDEX`);
  expect(scratch(4)).toEqual([0x44, 0x31, 0x44, 0x45]);
});

test("the stack keeps the last four calls, and eight reads leave it as it was", () => {
  const { execute, get } = bareChip();
  execute("call 1 \n call 2 \n call 3 \n call 0x100 \n org 0x100 \n call 0x101");
  const read = () => Array.from({ length: 8 }, () => get("STACK"));
  expect([read(), read()]).toEqual(Array(2).fill([1, 1, 4, 0, 3, 0, 2, 0]));
});

test("breaks at X for X+1, steps, and goes on", () => {
  const { load, go, get, set, chip } = bareChip();
  load(`${"inc A\n".repeat(6)}${STOP}`);
  set({ BRKADDR0: 3, BRKADDR1: 0 });
  expect([go(), get("INTSTAT"), get("SEQADDR0"), get("ACCUM"), chip.interrupt.asserted]).toEqual([
    [0, 1],
    8,
    3,
    2,
    false,
  ]);
  set({ SEQCTL: Bit.BRKADRINTEN | Bit.STEP });
  expect(chip.interrupt.asserted).toBe(true);
  expect([go(), go(), get("HCNTRL") & Bit.PAUSE]).toEqual([[2], [3], Bit.PAUSE]);
  set({ SEQCTL: 0 });
  expect(go()).toEqual([4, 5, 6]);
});

test.each([
  [0, 1000],
  [Bit.FASTMODE, 800],
])("with SEQCTL %i, eight instructions take %i ns", (SEQCTL, time) => {
  const { execute, set, simulation } = bareChip();
  set({ SEQCTL });
  execute("nop\n".repeat(7));
  expect(simulation.now).toBe(time);
});

test.each([
  ["word 0x0c000000", Bit.ILLOPCODE],
  ["word 0x0e000000", Bit.ILLOPCODE],
  ["mov A, 0x70", Bit.ILLSADDR],
  ["mvi HCNTRL, 1", Bit.ILLSADDR],
  ["mvi DFCNTRL, HDMAEN \n mvi HCNT0, 1", Bit.ILLSADDR],
  ["mvi DFCNTRL, HDMAEN \n mov A, DFDAT", Bit.ILLSADDR],
])("%s is a fault, unless FAILDIS is set", (source, error) => {
  for (const SEQCTL of [0, Bit.FAILDIS]) {
    const { execute, get, set, chip } = bareChip();
    set({ SEQCTL });
    execute(source);
    expect([get("ERROR"), get("INTSTAT"), chip.interrupt.asserted]).toEqual([error, SEQCTL ? 1 : 8, true]);
  }
});

test("the host reaches most registers only in a pause, which PAUSEDIS holds off", () => {
  const { load, go, get, set, run, chip } = bareChip();
  load("mvi A, 5 \n or SEQCTL, PAUSEDIS \n test HCNTRL, SWINT jz . \n and SEQCTL, ~PAUSEDIS \n inc A \n jmp .");
  go();
  set({ HCNTRL: Bit.PAUSE, ACCUM: 9 });
  run();
  expect([get("HCNTRL"), get("ACCUM"), get("ERROR")]).toEqual([0, 0, Bit.ILLHADDR]);
  set({ HCNTRL: Bit.PAUSE | Bit.SWINT | Bit.INTEN });
  run();
  expect([get("HCNTRL") & Bit.PAUSE, get("ACCUM"), chip.interrupt.asserted]).toEqual([Bit.PAUSE, 5, true]);
  set({ BCTL: 0 });
  expect(chip.interrupt.asserted).toBe(false);
});

test("a loop that only waits falls asleep, and one that never ends is stopped", () => {
  const { load, go, get, set, chip } = bareChip({ instructionLimit: 5000 });
  set({ HCNTRL: Bit.PAUSE });
  for (const QINFIFO of [1, 2, 3]) set({ QINFIFO });
  load("mov SCBPTR, QINFIFO \n mov QINFIFO, SCBPTR \n jmp 0");
  expect([go().length < 100, get("INTSTAT"), get("HCNTRL") & Bit.PAUSE]).toEqual([true, 0, 0]);
  set({ HCNTRL: Bit.PAUSE });
  load("inc 0x20 \n adc 0x21, A \n adc 0x22, A \n jmp 0");
  expect([go().length, get("INTSTAT")]).toEqual([5001, Bit.BRKADRINT]);
  expect(chip.interrupt.recent.at(-1).cause).toBe("BRKADRINT: stopped after 5000 instructions");
});

test("does nothing while powered down", () => {
  const { load, set, run, get } = bareChip();
  load(STOP);
  for (const [HCNTRL, status] of [
    [Bit.POWRDN, 0],
    [0, Bit.SEQINT],
  ]) {
    set({ HCNTRL });
    run();
    expect(get("INTSTAT")).toBe(status);
  }
});

test("has four SCB pages, which SCBAUTO walks through", () => {
  const { get, set, execute } = bareChip();
  for (const page of [0, 1, 2, 3]) {
    set({ SCBPTR: page, SCBCNT: Bit.SCBAUTO | 30 });
    for (const value of [1, 2, 3]) set({ SCB: 16 * page + value });
  }
  execute("mvi SCBPTR, 6 \n mvi SCBCNT, SCBAUTO | 30 \n inc SCB \n inc SCB \n mvi SCBCNT, 0");
  expect([get("SCBPTR"), get(Reg.SCB + 30, 2), get("SCB")]).toEqual([6, 0x2322, 0x23]);
});

test("the queues hold four page numbers, and CMDCMPLT does not pause", () => {
  const { get, set, load, go } = bareChip();
  for (const QINFIFO of [7, 2, 0, 1, 3]) set({ QINFIFO });
  load("test QINCNT, 7 jz . \n mov QOUTFIFO, QINFIFO \n mvi INTSTAT, CMDCMPLT \n jmp 0");
  go();
  expect([get("QOUTCNT"), get("INTSTAT"), get("HCNTRL") & Bit.PAUSE]).toEqual([4, Bit.CMDCMPLT, 0]);
  expect(Array.from({ length: 5 }, () => get("QOUTFIFO"))).toEqual([3, 2, 0, 1, 1]);
  expect([get("QOUTCNT"), get("ERROR")]).toEqual([0, 0]);
});

test.each([0, 1, 2, 3])("the FIFO takes data from the byte lane of its address: %i", (lane) => {
  const { chip, get, set, memory } = bareChip();
  const data = pattern(700);
  data.copy(memory, 0x100 + lane);
  chip.write(Reg.HADDR0, 0x100 + lane, 4);
  chip.write(Reg.HCNT0, 700, 2);
  set({ DFCNTRL: Bit.HDMAEN | Bit.DIRECTION | Bit.FIFORESET });
  expect([get("HADDR0", 4), get("SHADDR0", 4), get("DFWADDR0"), get("DFSTATUS")]).toEqual([0x200, 0x100 + lane, 64, 2]);
  expect(Buffer.from(Array.from(data, () => get("DFDAT")))).toEqual(data);
  expect(get("DFSTATUS")).toBe(Bit.DWORDEMP | Bit.HDONE | Bit.FIFOEMP);
});

// Table 28A
test.each([
  [0x00, 16],
  [0x40, 128],
  [0x80, 192],
  [0xc0, 256],
])("with BUSSPD %i, the host takes data once there are %i bytes, or at a flush", (BUSSPD, level) => {
  const { chip, get, set, memory } = bareChip();
  chip.write(Reg.HCNT0, 1000, 2);
  set({ BUSSPD, DFCNTRL: Bit.HDMAEN | Bit.FIFORESET });
  for (let count = 1; count < level; count++) set({ DFDAT: 7 });
  expect(get("HADDR0", 4)).toBe(0);
  set({ DFDAT: 7 });
  set({ DFDAT: 9 });
  expect(get("HADDR0", 4)).toBe(level);
  set({ DFCNTRL: Bit.HDMAEN | Bit.FIFOFLUSH });
  expect([get("DFCNTRL"), ...memory.subarray(level - 1, level + 2)]).toEqual([Bit.HDMAEN, 7, 9, 0]);
});

test("a DMA outside host memory is a fault", () => {
  const { chip, get, execute } = bareChip();
  chip.write(Reg.HADDR0, 0x1fffc, 4);
  execute("mvi HCNT0, 8 \n mvi DFCNTRL, HDMAEN | DIRECTION | FIFORESET");
  expect([get("INTSTAT"), get("ERROR"), get("HCNT0")]).toEqual([Bit.BRKADRINT, Bit.ILLHADDR, 4]);
  expect(chip.interrupt.recent.at(-1).cause).toBe("BRKADRINT: DMA outside host memory, at 20000h");
});

test("random programs and register writes never throw or hang", () => {
  let selections = 0;
  for (let seed = 0; seed < Number(process.env.RUNS ?? 30); seed++) {
    const random = new Random(seed);
    const { chip, simulation, bus, load, set, get, submit } = bareChip({ instructionLimit: 300 });
    const address = () => [random.below(0x12), 0x88 + random.below(0x12), random.below(0x100)][random.below(3)];
    const word = () => (random.below(2 ** 29) & 0x1e0000ff) | (address() << 16) | (address() << 8);
    load(Array.from({ length: 200 }, () => `word ${word()}`).join("\n"));
    for (let step = 0; step < 300; step++) {
      if (random.chance(0.02)) submit("12 00 00 00 24 00", { address: random.below(7), dataInSize: 36 });
      if (random.chance(0.1)) set({ CLRINT: 0xff, HCNTRL: random.chance(0.2) ? 0 : Bit.PAUSE });
      chip.write(address(), random.below(256));
      chip.read(address());
      chip.registers();
      simulation.run(simulation.now + random.below(3000));
    }
    selections += bus.wires.selections;
    set({ HCNTRL: Bit.CHIPRST });
    expect([get("HCNTRL"), get("INTSTAT"), bus.wires.ports.at(-1).lines]).toEqual([5, 0, 0]);
  }
  expect(selections).toBeGreaterThan(30);
});
