import { expect, test } from "vitest";
import { Random } from "../../../core/sim/random.js";
import { hex, pattern } from "../../support/bytes.js";
import { checkCondition, completion, contents } from "../spi/bench.js";
import { board, DATA, readyBoard } from "./buslogic-board.js";
import { transfer } from "./sun-buslogic-bench.js";

test.each([
  ["00", ""],
  ["04", "41413432"],
  ["0b", "000407"],
  ["1f a5", "a5"],
  ["8d 04", "45000020"],
  ["0d 00", ""],
  ["05 01", "silent"],
  ["07 0f", ""],
  ["8f 00", ""],
  ["01 00 000100", "invalid"],
  ["01 01 0ffffc", "invalid"],
  ["81 01 00000080", "invalid"],
  ["02", "invalid"],
  ["03", "invalid"],
  ["05 02", "invalid"],
  ["06 02 00 0001", "invalid"],
  ["06 01 01 0001", "invalid"],
  ["07 10", "invalid"],
  ["0c", "invalid"],
  ["1a 0fffc1", "invalid"],
  ["21 03 00 00", "invalid"],
  ["8f 02", "invalid"],
])("adapter command %s answers %j", (text, reply) => {
  const { command, status } = board();
  expect(command(text)).toBe(reply);
  expect([command("00"), status()]).toEqual(["", 0x30]);
});

test("the status register paces a command, and CMDC waits for the last byte of the reply", () => {
  const { adapter, status, run } = board();
  adapter.write(1, 0x1f);
  expect(status() & 0x08).toBe(0x08);
  run();
  expect(status()).toBe(0x20);
  adapter.write(1, 0x5a);
  run();
  expect(adapter.registers().map(({ value }) => value)).toEqual([0x24, 0x5a, 0, 0]);
  expect([adapter.read(1), status(), adapter.read(2), adapter.interrupt.asserted]).toEqual([0x5a, 0x30, 0x84, true]);
  adapter.write(0, 0x20);
  expect([adapter.read(2), adapter.interrupt.asserted]).toEqual([0, false]);
});

test("local RAM and the FIFO keep 64 and 54 bytes", () => {
  const { command, memory } = board();
  const source = pattern(200);
  source.copy(memory, 0x2000);
  for (const text of ["1a 002000", "1c 002064", "1b 003000", "1d 004000"]) expect(command(text)).toBe("");
  expect(memory.subarray(0x3000, 0x3041)).toEqual(Buffer.concat([source.subarray(0, 64)], 65));
  expect(memory.subarray(0x4000, 0x4037)).toEqual(Buffer.concat([source.subarray(100, 154)], 55));
});

test("the setup information shows what has been set and negotiated, until a reset", () => {
  const { command, adapter, run } = readyBoard(24, {}, { generation: "scsi-1" });
  for (const text of ["07 0b", "08 04", "09 02", "21 02 24 00"]) command(text);
  // 252 ns is rounded up to 300, and the offset is 8.
  expect(hex(command("0d 12"))).toEqual(hex("03 02 0b 04 40 000100 a8 00000000000000 24 00"));
  adapter.write(0, 0x80);
  run();
  expect(hex(command("0d 11"))).toEqual(hex("03 00 07 00 00 000000 0000000000000000 00"));
});

test.each([
  ["a hard reset", (adapter) => adapter.write(0, 0x80), 1, 0],
  ["a soft reset", (adapter) => adapter.write(0, 0x40), 0, 0],
  ["the self-test", (adapter) => adapter.write(1, 0x20), 0, 0x84],
])("%s drops the mailboxes and the CCBs", (_, reset, busResets, cause) => {
  const { adapter, unit, start, status, wait, run, collect, memory } = readyBoard();
  unit.delay = () => 1e6;
  start({ cdb: transfer(0, 100), length: 100 });
  wait(100_000);
  reset(adapter);
  wait(10_000);
  expect(status()).toBe(0x80);
  run();
  expect([status(), adapter.read(2), unit.resets, collect()]).toEqual([0x30, cause, busResets, []]);
  expect([unit.arrivals[0].live, memory.subarray(DATA, DATA + 100)]).toEqual([false, Buffer.alloc(100)]);
});

test("the device scan tries every LUN of the targets that answer", () => {
  const { command, unit, add } = board();
  unit.handle = (arrival) => arrival.complete([0, 2].includes(arrival.lun) ? completion() : checkCondition(5, 0x25));
  add().handle = (arrival) => arrival.complete(arrival.lun === 7 ? checkCondition(2, 0x3a) : checkCondition(5, 0x25));
  expect(command("0a")).toBe("0580000000000000");
  expect(command("24")).toBe("0100");
});

test("interrupts come one at a time: RSTS and CMDC first, and neither while a reply is unread", () => {
  const { adapter, bus, command, put, start, run, acknowledge } = readyBoard();
  command("05 01");
  put("00");
  start();
  run();
  put("00");
  expect([1, 2, 3, 4, 5].map(acknowledge)).toEqual([0x84, 0x84, 0x81, 0x82, 0]);
  put("1f 00");
  bus.inject("reset");
  run();
  expect(adapter.read(2)).toBe(0);
  adapter.read(1);
  expect([1, 2, 3].map(acknowledge)).toEqual([0x88, 0x84, 0]);
});

test("START MAILBOX is taken while the board is not ready, and another command is not", () => {
  const { adapter, put, status, execute, acknowledge } = readyBoard();
  put("1f 77");
  expect([status(), execute()]).toEqual([0x04, "1 0000"]);
  put("00");
  expect([status(), adapter.read(1), acknowledge()]).toEqual([0x05, 0x77, 0x84]);
});

test("the probes of Linux's BusLogic driver find a BT-946C with tags", () => {
  const { adapter, status, wait, put, acknowledge, initialize, execute, memory, unit, add } = board();
  add({ generation: "scsi-2", offset: 8 });
  /** Linux looks every 100 µs, and reads until CMDC. Only for local RAM does HARDY end the reply too. */
  const ask = (text) => {
    const reply = [];
    expect(status() & 0x18).toBe(0x10);
    put(text);
    for (let looks = 0; !(adapter.read(2) & 0x04); looks++) {
      const seen = status();
      if (seen & 0x04) reply.push(adapter.read(1));
      if ((text.startsWith("91") && seen & 0x10) || looks === 600_000) break;
      wait(100_000);
    }
    expect([status() & 0x01, acknowledge()]).toEqual([0, 0x84]);
    return Buffer.from(reply);
  };

  // It enumerates PCI cards, and turns their ISA ports off.
  expect(ask("86")).toEqual(hex("06 0b 00 00"));
  put("95 06");
  expect([status(), adapter.read(2), ask("91 6d 01").length]).toEqual([0x30, 0, 1]);
  // It tells the board from an empty port, and from an Adaptec 1542.
  expect(adapter.read(3)).not.toBe(0xff);
  // It wants to see DACT come and go, after either kind of reset.
  for (const reset of [0x40, 0x80]) {
    adapter.write(0, reset);
    expect(status()).toBe(0x80);
    while (status() & 0x80) wait(100_000);
    expect(status() & 0x50).toBe(0x10);
  }
  const extended = ask("8d 0e");
  expect([extended.length, extended.readUInt16LE(2), extended[9] & 0x40, extended[13]]).toEqual([14, 8192, 0x40, 0]);
  expect([ask("0b")[2], ask("0d 22").length]).toEqual([7, 34]);
  expect(`${ask("04").subarray(2)}${ask("84")}${ask("85")} ${ask("8b 05")}`).toBe("425J 946C\0");
  const autoScsi = ask("91 40 40");
  expect([autoScsi.length, autoScsi[15] & 0x22]).toEqual([64, 0x22]);
  // Wide, fast, synchronous and disconnection, for each target. Without the last it would use no tags.
  expect(autoScsi.subarray(21, 29)).toEqual(hex("0000 ff00 ff00 ff00"));
  expect([initialize(32, 211), ask("8f 01").length, status()]).toEqual(["", 0, 0x10]);
  // It has the board find the targets, and then asks what they have agreed to.
  expect(ask("24")).toEqual(hex("03 00"));
  expect(ask("0d 22").subarray(8, 11)).toEqual(hex("8f 88 00"));
  expect(ask("8c 10")).toEqual(hex("0a 14".padEnd(33, "0")));
  // Its commands have a checked direction, a segment list, and 96 bytes for sense.
  hex("00020000 00000200").copy(memory, DATA);
  const read = { opcode: 2, direction: 1, length: 8, senseLength: 96, tag: 0x20, cdb: transfer(0, 512) };
  expect([execute(read), memory.subarray(0x20000, 0x20200)]).toEqual(["1 0000", contents(512)]);
  expect(unit.arrivals.at(-1).tag).toBeLessThan(256);
});

test("random accesses and random CCBs never throw or hang, and a hard reset brings the board back", () => {
  const random = new Random(5);
  const { adapter, memory, unit, wait, run, initialize, post, ccb, collect, execute } = board();
  let answers = 0;
  unit.delay = () => random.below(50_000);
  unit.handle = (arrival) =>
    arrival.cdb.equals(hex("".padEnd(32, "0"))) ? arrival.complete(completion()) : act(arrival);
  const act = (arrival) => {
    const end = () => arrival.complete(random.chance(0.3) ? checkCondition(3, 0x11) : completion(0, contents(99)));
    unit.later(() => (random.chance(0.5) ? arrival.receive(64, end) : end()));
  };
  for (let round = 0; round < 60; round++) {
    initialize(round % 2 ? 24 : 32, 8);
    const ccbs = [0, 2, 3, 0x81].map((opcode) => ccb({ opcode, cdb: "08 00 00 00 01 00", length: 96, tag: 0x20 }));
    for (let step = 0; step < 80; step++) {
      const address = ccbs[random.below(4)];
      if (random.chance(0.3)) memory[address + random.below(40)] = random.below(256);
      if (random.chance(0.6)) post(1 + random.below(2), address);
      else if (random.chance(0.7)) adapter.read(random.below(6), 1 << random.below(3));
      else adapter.write(random.chance(0.8) ? 1 : random.below(5), random.below(256));
      if (random.chance(0.2)) answers += collect().length;
      wait(random.below(60_000));
    }
    run();
    adapter.write(0, 0x80);
    run();
    expect([initialize(), execute()]).toEqual(["", "1 0000"]);
  }
  expect(answers).toBeGreaterThan(300);
});
