import { describe, expect, test } from "vitest";
import { busLogicInitiator } from "../../../core/adapters/buslogic/index.js";
import { answer, arbitrate, isSelected, Phase, reselect, TargetEnd } from "../../../core/spi/index.js";
import { be, digest, hex } from "../../support/bytes.js";
import { checkCondition, completion, contents, verdict } from "../spi/bench.js";
import { board, DATA, le, readyBoard } from "./buslogic-board.js";
import { narrowBench, TUR, transfer } from "./sun-buslogic-bench.js";

const [IN, OUT, NONE] = [1, 2, 3];
const [SIMPLE, HEAD, ORDERED] = [0x20, 0x60, 0xa0];
const [START, ABORT] = [1, 2];

describe.each([24, 32])("in %i-bit mode", (bits) => {
  const number = (value) => (bits === 24 ? be(value, 3) : le(value, 4));
  const residual = (memory, at) => (bits === 24 ? memory.readIntBE(at + 4, 3) : memory.readInt32LE(at + 4));
  const list = (memory, segments) => hex(segments.flat().map(number).join("")).copy(memory, 0x80000);

  test("a CCB reaches its target and LUN, and comes back in a mailbox with IMBL", () => {
    const { start, run, add, memory, mailbox, acknowledge } = readyBoard(bits);
    const unit = add();
    contents(700, 3).copy(memory, DATA);
    const at = start({ target: 1, lun: 5, direction: OUT, length: 700, cdb: transfer(700, 0) });
    run();
    expect([unit.arrivals[0].lun, unit.written.get(0), acknowledge()]).toEqual([5, contents(700, 3), 0x81]);
    expect(mailbox(1)).toEqual(hex(bits === 24 ? `00 ${number(at)}` : `${number(at)} 000000 00`));
    expect(mailbox(65)).toEqual(hex(bits === 24 ? `01 ${number(at)}` : `${number(at)} 000000 01`));
  });

  test("scatter/gather resumes within a segment after a disconnection, and gives the residual", () => {
    const { start, outcomes, memory, unit, bus } = readyBoard(bits, { maximumBurstSize: 1 });
    const segments = [
      [701, 0x30001],
      [0, 0xffffff],
      [1, 0x20000],
      [1500, 0x10003],
    ];
    const fields = { opcode: 4, pointer: 0x80000, length: list(memory, segments) };
    const read = start({ ...fields, cdb: transfer(0, 2000) });
    expect([outcomes(), residual(memory, read), bus.counters().reselections]).toEqual([["1 0000"], 202, 3]);
    const gathered = Buffer.concat(segments.map(([length, address]) => memory.subarray(address, address + length)));
    expect(gathered).toEqual(Buffer.concat([contents(2000)], 2202));
    const write = start({ ...fields, opcode: 2, direction: OUT, cdb: transfer(2202, 0) });
    expect([outcomes(), residual(memory, write), unit.written.get(0)]).toEqual([["1 0000"], fields.length, gathered]);
  });

  test("a list holds from 1 to 8192 segments", () => {
    const { execute, memory } = readyBoard(bits);
    const size = list(memory, [[1, DATA]]);
    const segments = Array.from({ length: 8193 }, (_, index) => [1, DATA + 8191 - index]);
    list(memory, segments);
    const read = (length) => execute({ opcode: 2, pointer: 0x80000, length, cdb: transfer(0, 8192) });
    expect([0, size + 1, 8193 * size, 8192 * size].map(read)).toEqual(["4 1a00", "4 1a00", "4 1a00", "1 0000"]);
    expect(digest(memory.subarray(DATA, DATA + 8192).reverse())).toBe(digest(contents(8192)));
  });

  test.each([
    ["a short read", IN, [0, 60], "4 1200", 40],
    ["a long read", IN, [0, 130], "4 1200", -30],
    ["a short write", OUT, [60, 0], "4 1200", 40],
    ["an unchecked short read", 0, [0, 60], "1 0000", 40],
    ["data-in for a write", OUT, [0, 100], "4 1200", 100],
    ["data where none is allowed", NONE, [0, 5], "4 1200", -5],
  ])("%s", (_, direction, [out, back], outcome, left) => {
    const { start, outcomes, memory } = readyBoard(bits);
    const at = start({ opcode: 3, direction, length: 100, cdb: transfer(out, back) });
    expect([outcomes(), residual(memory, at), memory[DATA + 100]]).toEqual([[outcome], left, 0]);
  });

  test.each([
    [0, 14],
    [8, 8],
    [40, 18],
    [1, 0],
  ])("a sense length of %i brings %i bytes", (senseLength, expected) => {
    const { start, outcomes, memory, unit } = readyBoard(bits);
    const sense = hex("70 00 03 00000000 0a 01020304 11 05 06 070809");
    unit.handle = (arrival) => arrival.complete(completion(2, undefined, sense));
    const at = start({ senseLength }) + (bits === 24 ? 24 : 40);
    expect([outcomes(), memory.subarray(at, at + 20)]).toEqual([
      ["4 0002"],
      Buffer.concat([sense.subarray(0, expected)], 20),
    ]);
  });

  test.each([
    ["target mode", { opcode: 1 }, "4 1600"],
    ["an unknown opcode", { opcode: 5 }, "4 1600"],
    ["no CDB", { cdbLength: 0 }, "4 1a00"],
    ["a CDB of 13 bytes", { cdbLength: 13 }, "4 1a00"],
    ["a reserved sense length", { senseLength: 7 }, "4 1a00"],
    ["the board's own ID", { target: 7 }, "4 1a00"],
    ["data outside host memory", { pointer: 0xfffff, length: 2 }, "4 1a00"],
    ["an absent target", { target: 4 }, "4 1100"],
  ])("%s is reported", (_, fields, outcome) => {
    const { execute, unit } = readyBoard(bits);
    expect([execute(fields), unit.arrivals]).toEqual([outcome, []]);
  });

  test("a bad action code, a CCB outside memory and a needless abort are reported", () => {
    const { post, ccb, outcomes } = readyBoard(bits);
    post(3, ccb());
    post(START, 0xfffff0);
    post(ABORT, ccb());
    expect(outcomes()).toEqual(["4 1500", "4 ", "3 eeee"]);
  });

  test("linked CCBs run in one connection, and interrupt only with the flag or at the end", () => {
    const { adapter, start, ccb, outcomes, unit, bus, wait } = readyBoard(bits);
    unit.handle = (arrival) => arrival.complete(completion(arrival.cdb[5] & 1 ? 0x10 : 0));
    const { selections } = bus.wires;
    start({ cdb: "00 00 00 00 00 01", link: ccb({ cdb: "00 00 00 00 00 03", link: ccb() }) });
    while (!adapter.interrupt.asserted) wait(100);
    expect([unit.arrivals.length, outcomes(), bus.wires.selections - selections]).toEqual([
      2,
      ["1 0a10", "1 0b10", "1 0000"],
      1,
    ]);
    start({ cdb: "00 00 00 00 00 01", link: ccb({ lun: 1 }) });
    expect(outcomes()).toEqual(["1 0a10", "4 1700"]);
  });
});

test("a chain that links to itself stops when the incoming mailboxes are full", () => {
  const { post, ccb, run, unit, memory, bus } = readyBoard();
  unit.handle = (arrival) => arrival.complete(completion(0x10));
  const at = ccb({ cdb: "00 00 00 00 00 01" });
  memory.writeUInt32LE(at, at + 32);
  post(START, at);
  run();
  expect([unit.arrivals.length, memory[at + 14], bus.wires.isFree]).toEqual([64 + 32, 0x1a, true]);
});

test("the control flags suppress disconnection, the length error, data, zero status and the interrupt", () => {
  const { execute, start, run, acknowledge, command, collect, unit, memory } = readyBoard();
  const read = { direction: IN, length: 100, cdb: transfer(0, 60) };
  expect([execute({ ...read, flags: 0x30 }), memory.subarray(DATA, DATA + 60)]).toEqual(["1 0000", Buffer.alloc(60)]);
  expect([execute({ flags: 0x40 }), execute({ ...read, flags: 0x40 })]).toEqual(["1 eeee", "4 12ee"]);
  start({ flags: 0x88 });
  run();
  expect([acknowledge(), collect().length]).toEqual([0, 1]);
  command("21 02 01 00");
  execute();
  expect(unit.arrivals.map(({ mayDisconnect }) => mayDisconnect)).toEqual([true, true, true, false, false]);
});

test("the selection timeout can be set", () => {
  const { command, execute, simulation } = readyBoard();
  command("06 01 00 0102");
  expect([execute({ target: 4 }), Math.floor(simulation.now / 1e6)]).toEqual(["4 1100", 258]);
});

test("BUSY is retried unless the options say not to", () => {
  const { execute, command, unit } = readyBoard();
  unit.handle = (arrival) => arrival.complete(completion(unit.arrivals.length % 4 ? 8 : 0));
  expect([execute(), unit.arrivals.length]).toEqual(["1 0000", 4]);
  command("21 02 00 01");
  expect([execute(), unit.arrivals.length]).toEqual(["4 0008", 5]);
});

test("tagged commands overlap and end in the target's order; the one that negotiates has no tag", () => {
  const { initialize, execute, start, run, collect, unit } = board();
  initialize();
  execute({ tag: SIMPLE });
  expect([unit.arrivals.pop().tag > 255, execute({ tag: 0xe0 })]).toEqual([true, "4 1a00"]);
  unit.handle = () => {};
  const ccbs = [SIMPLE, HEAD, ORDERED].map((tag) => start({ tag }));
  run();
  expect(unit.arrivals.map(({ attribute }) => attribute)).toEqual(["simple", "head-of-queue", "ordered"]);
  for (const arrival of unit.arrivals.toReversed()) arrival.complete(completion());
  run();
  expect(collect()).toEqual(ccbs.toReversed().map((at) => [1, at]));
});

test("a rejected tag is 1Ch, and the driver then does without", () => {
  const { execute, unit } = readyBoard(32, {}, { generation: "scsi-1" });
  expect([execute({ tag: SIMPLE }), unit.arrivals]).toEqual(["4 1c00", []]);
  const driven = narrowBench(busLogicInitiator, {}, { generation: "scsi-1" });
  const exchanges = [0, 1, 2, 3].map((id) => driven.submit(transfer(0, 0, id)));
  driven.run();
  expect(exchanges.map(({ result }) => verdict(result))).toEqual(Array(4).fill("GOOD"));
  expect(driven.unit.arrivals.map(({ cdb }) => cdb[10])).toEqual([0, 1, 2, 3]);
});

test("the board holds 32 CCBs, and the rest wait in their mailboxes", () => {
  const { start, run, unit, outcomes, mailbox } = readyBoard();
  unit.handle = () => {};
  for (let count = 0; count < 40; count++) start({ tag: SIMPLE });
  run();
  expect([unit.arrivals.length, mailbox(32)[7], mailbox(33)[7]]).toEqual([32, 0, START]);
  unit.handle = (arrival) => arrival.complete(completion());
  for (const arrival of [...unit.arrivals]) unit.handle(arrival);
  expect(outcomes()).toEqual(Array(40).fill("1 0000"));
});

test("a completion waits for a free incoming mailbox", () => {
  const { initialize, start, run, acknowledge, collect, wait } = board();
  initialize(32, 1);
  const ccbs = [1, 2].map(() => [start(), run()][0]);
  acknowledge();
  wait(1e6);
  expect(collect()).toEqual([[1, ccbs[0]]]);
  run();
  expect([acknowledge(), collect()]).toEqual([0x81, [[1, ccbs[1]]]]);
});

test("a strict scan stops at a free mailbox, and an aggressive one does not", () => {
  const { command, fill, ccb, put, outcomes } = readyBoard();
  command("8f 01");
  fill(START, ccb(), 9);
  put("02");
  expect(outcomes()).toEqual([]);
  command("8f 00");
  put("02");
  expect(outcomes()).toEqual(["1 0000"]);
});

test("an untagged CCB is aborted at once, and a tagged one when its target reselects", () => {
  const { start, post, outcomes, run, unit } = readyBoard();
  unit.handle = () => {};
  const [untagged, queued, tagged] = [start(), start(), start({ lun: 1, tag: SIMPLE, length: 9 })];
  run();
  for (const at of [queued, untagged, tagged]) post(ABORT, at);
  expect([outcomes(), unit.arrivals.map(({ live }) => live)]).toEqual([
    ["2 0000", "2 0000"],
    [false, true],
  ]);
  unit.arrivals[1].complete(completion(0, contents(9)));
  expect([outcomes(), unit.arrivals[1].live]).toEqual([["2 0000"], false]);
});

test("a device reset returns its target's CCBs with 25h, and leaves other targets alone", () => {
  const { start, outcomes, run, unit, add } = readyBoard();
  const other = add();
  unit.handle = other.handle = () => {};
  for (const fields of [{ tag: SIMPLE }, { lun: 1 }, { target: 1 }]) start(fields);
  run();
  start({ opcode: 0x81 });
  expect(outcomes()).toEqual(["4 2500", "4 2500", "1 0000"]);
  expect([unit.managed[0].function, other.arrivals[0].live]).toEqual(["hard-reset", true]);
});

test.each([
  ["the host's", ({ adapter }) => adapter.write(0, 0x10), "4 2200"],
  ["another device's", ({ bus }) => bus.inject("reset"), "4 2300"],
])("%s bus reset raises RSTS, returns the CCBs and needs new mailboxes", (_, reset, outcome) => {
  const made = readyBoard();
  made.unit.handle = () => {};
  made.start();
  made.run();
  reset(made);
  made.run();
  expect([made.acknowledge(), made.outcomes(), made.status()]).toEqual([0x88, [outcome], 0x30]);
});

test("a parity error in data-in is made good by the target", () => {
  const { bus, execute, memory } = readyBoard();
  bus.inject("crc-error");
  expect(execute({ direction: IN, length: 999, cdb: transfer(0, 999) })).toBe("1 0000");
  expect([memory.subarray(DATA, DATA + 999), bus.counters().retries]).toEqual([contents(999), 1]);
});

describe("with a target that breaks the rules", () => {
  /** Puts it at ID 2. It takes messages and a CDB, rejecting SDTR, and then does as the next script says. */
  function rogue(made, ...scripts) {
    const port = made.bus.wires.attach(2);
    const end = new TargetEnd(port);
    const tools = {
      say: (text) => end.move(Phase.messageIn, hex(text)),
      move: (phase, text) => end.move(phase, hex(text)),
      heard: [],
      *listen() {
        const byte = Buffer.alloc(1);
        tools.heard = [];
        while (end.attention) {
          yield* end.move(Phase.messageOut, byte);
          tools.heard.push(byte[0]);
        }
      },
      *comeBack() {
        port.release();
        yield* arbitrate(port);
        yield* reselect(port, 7);
      },
    };
    function* run() {
      for (const script of scripts) {
        yield port.until(() => isSelected(port));
        yield* answer(port);
        yield* tools.listen();
        if (tools.heard[1] === 0x01) yield* tools.say("07");
        yield* tools.move(Phase.command, TUR);
        yield* script(tools);
        port.release();
      }
    }
    port.run(run());
    return tools;
  }
  const ending = (status) =>
    function* ({ move, say }) {
      yield* move(Phase.status, status);
      yield* say("00");
    };

  test.each([
    ["13h for a sudden bus free", [() => []], "4 1300", 0],
    ["14h for a reserved phase", [({ move }) => move(Phase.dtDataIn, "00")], "4 1400", 1],
    ["14h for more command bytes than the CDB has", [({ move }) => move(Phase.command, "00")], "4 1400", 1],
    ["1Bh for a REQUEST SENSE that is refused", [ending("02"), ending("08")], "4 1b02", 0],
    ["21h for an ATN that is ignored", [({ move }) => move(Phase.dataOut, "00".repeat(2000))], "4 2100", 1],
  ])("%s", (_, scripts, outcome, resets) => {
    const made = readyBoard();
    rogue(made, ...scripts);
    expect([made.execute({ target: 2 }), made.bus.counters().resets]).toEqual([outcome, resets]);
  });

  test("34h for damaged data that is not sent again", () => {
    const made = readyBoard();
    rogue(made, function* (tools) {
      made.bus.inject("crc-error");
      yield* tools.move(Phase.dataIn, "1234");
      yield* tools.listen();
      yield* ending("00")(tools);
    });
    expect(made.execute({ target: 2, length: 2 })).toBe("4 3400");
  });

  test("24h and ABORT for a reselection without the tag", () => {
    const made = readyBoard();
    const target = rogue(made, ending("00"), function* ({ say, move, comeBack, listen }) {
      yield* say("04");
      yield* comeBack();
      yield* say("80");
      yield* move(Phase.status, "00");
      yield* listen();
    });
    made.execute({ target: 2 });
    expect([made.execute({ target: 2, tag: SIMPLE }), target.heard]).toEqual(["4 2400", [0x06]]);
  });
});

test("26h for tagged CCBs that the ABORT of an untagged one takes with it", () => {
  const { start, post, run, outcomes, unit } = readyBoard();
  unit.handle = () => {};
  start({ tag: SIMPLE });
  const untagged = start();
  run();
  post(ABORT, untagged);
  expect(outcomes()).toEqual(["2 0000", "4 2600"]);
});

test("autosense lets a unit's other tagged commands go on", () => {
  const { submit, run, unit, warm } = narrowBench(busLogicInitiator);
  warm();
  unit.handle = () => {};
  const exchanges = [0, 1, 2].map(() => submit(TUR));
  run();
  for (const [index, arrival] of unit.arrivals.entries()) arrival.complete(checkCondition(3, 0x11, index));
  run();
  expect(exchanges.map(({ result }) => verdict(result))).toEqual(["03/11/00", "03/11/01", "03/11/02"]);
});
