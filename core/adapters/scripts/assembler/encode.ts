import {
  Bits,
  Class,
  ControlFlag,
  ControlOpcode,
  IoFlag,
  IoOpcode,
  Latch,
  MemoryFlag,
  MoveFlag,
  Operator,
  PHASE_NAMES,
} from "../instruction.js";
import { Common } from "../registers.js";
import type { Operands } from "./operands.js";
import type { Statement } from "./source.js";

const OPERATORS: Readonly<Record<string, number>> = {
  "|": Operator.or,
  "&": Operator.and,
  "+": Operator.add,
  "-": Operator.add,
  XOR: Operator.xor,
  SHL: Operator.shl,
  SHR: Operator.shr,
};
const LONGEST_LOAD = 4;

function begin(operands: Operands, kind: number, opcode = 0): Statement {
  operands.set(kind, Bits.class);
  operands.set(opcode, Bits.opcode);
  return operands.statement;
}

function blockMove(operands: Operands, chained: boolean): void {
  const statement = begin(operands, Class.blockMove);
  if (chained) operands.require("wide");
  if (operands.option("FROM", MoveFlag.table, "tables")) {
    if (statement.peek() === "PTR") statement.fail("FROM and PTR exclude each other");
  } else {
    operands.field(Bits.count);
    statement.expect(",");
    operands.option("PTR", MoveFlag.pointer);
  }
  operands.word(1);
  statement.accept(",");
  const initiator = statement.accept("WHEN");
  if (!initiator && !statement.accept("WITH")) statement.expected("WHEN or WITH");
  if (initiator !== chained) operands.set(MoveFlag.opcode);
  if (!operands.phase()) statement.expected(`a phase (${PHASE_NAMES.join(", ")})`);
}

function memoryMove(operands: Operands): void {
  const statement = begin(operands, Class.memory);
  operands.require("memoryMoves");
  operands.option(
    statement.peek(1) === "FLUSH" && statement.accept("NO") ? "FLUSH" : "NOFLUSH",
    MemoryFlag.moveNoFlush,
    "loadStore",
  );
  operands.field(Bits.count);
  for (const index of [1, 2]) {
    statement.expect(",");
    operands.word(index);
  }
}

function registerMove(operands: Operands): void {
  const statement = begin(operands, Class.io);
  operands.require("registerMoves");
  const source = operands.register();
  const sign = statement.peek();
  let operator: number = source === undefined ? Operator.load : (OPERATORS[sign] ?? Operator.or);
  const shifts = operator === Operator.shl || operator === Operator.shr;
  if (shifts || operator === Operator.xor) operands.require("shifts");
  if (source === undefined) operands.field(Bits.immediate);
  else if (sign === "-" && statement.peek(1) === "SFBR") statement.fail("SFBR cannot be subtracted; add its negative");
  // A minus stays, as the sign of the number to add.
  else if (sign in OPERATORS && (sign === "-" || statement.accept(sign)) && !shifts) {
    if (!operands.option("SFBR", IoFlag.sfbrOperand, "sfbrOperand")) operands.field(Bits.immediate);
  }
  if (!statement.accept("TO") && !shifts) statement.expected("TO");
  const destination = operands.register() ?? statement.expected("a register");
  if (statement.accept("WITH")) {
    statement.expect("CARRY");
    operands.require("carry");
    if (operator !== Operator.add) statement.fail("WITH CARRY goes only with + and -");
    operator = Operator.addWithCarry;
  }
  const inPlace = source === undefined || source === destination;
  const toSfbr = !inPlace && destination === Common.SFBR;
  if (!inPlace && !toSfbr && source !== Common.SFBR) statement.fail("one register must be SFBR, or both the same");
  operands.set(inPlace ? IoOpcode.inPlace : toSfbr ? IoOpcode.toSfbr : IoOpcode.fromSfbr, Bits.opcode);
  operands.set(toSfbr ? source : destination, Bits.register);
  operands.set(operator, Bits.operator);
}

function move(operands: Operands): void {
  const { statement } = operands;
  if (statement.accept("MEMORY")) memoryMove(operands);
  else if ([",", "FROM", "WHEN"].some((token) => statement.includes(token))) blockMove(operands, false);
  else registerMove(operands);
}

function loadStore(operands: Operands, load: boolean): void {
  const statement = begin(operands, Class.memory);
  operands.require("loadStore");
  operands.set(MemoryFlag.loadStore | (load ? MemoryFlag.load : 0));
  operands.option("NOFLUSH", MemoryFlag.storeNoFlush);
  operands.set(operands.register() ?? statement.expected("a register"), Bits.register);
  statement.expect(",");
  const count = operands.field(Bits.loadCount);
  if (count < 1 || count > LONGEST_LOAD) statement.fail(`the count must be from 1 to ${LONGEST_LOAD}, not ${count}`);
  statement.accept(",");
  ["DSAREL", "RELATIVE", "FROM"].some((keyword) => operands.option(keyword, MemoryFlag.dsaRelative));
  operands.word(1);
}

function select(operands: Operands, mayRaiseAttention: boolean): void {
  const statement = begin(operands, Class.io, IoOpcode.select);
  if (mayRaiseAttention) operands.option("ATN", IoFlag.attention);
  if (operands.option("FROM", IoFlag.table, "tables")) operands.field(Bits.count);
  else if (operands.has("encodedIds")) {
    const id = operands.field(Bits.id);
    if (id < 0 || id > 15) statement.fail(`an ID is from 0 to 15, not ${id}`);
  } else {
    // Zero stands in for what a driver patches.
    const mask = operands.field(Bits.idMask);
    if (mask & (mask - 1) || mask >>> 8) operands.lacks(`ID ${mask}: it takes one bit for each, from 0x01 to 0x80`);
  }
  statement.expect(",");
  operands.destination(IoFlag.relative);
}

function wait(operands: Operands): void {
  const { statement } = operands;
  if (statement.accept("DISCONNECT")) {
    begin(operands, Class.io, IoOpcode.disconnect);
    return;
  }
  if (!operands.option("SELECT", Latch.TARGET) && !statement.accept("RESELECT"))
    statement.expected("DISCONNECT, RESELECT or SELECT");
  begin(operands, Class.io, IoOpcode.wait);
  operands.destination(IoFlag.relative);
}

function latches(operands: Operands, opcode: number): void {
  const statement = begin(operands, Class.io, opcode);
  do {
    const take = ([name, flag]: [string, number]): boolean =>
      operands.option(name, flag, flag === Latch.CARRY ? "carry" : undefined);
    if (!Object.entries(Latch).some(take)) statement.expected("ACK, ATN, TARGET or CARRY");
  } while (statement.accept("AND"));
}

function condition(operands: Operands): void {
  const { statement } = operands;
  if (statement.ended) {
    operands.set(ControlFlag.ifTrue);
    return;
  }
  statement.accept(",");
  if (!operands.option("WHEN", ControlFlag.wait) && !statement.accept("IF")) statement.expected("IF or WHEN");
  const negated = statement.accept("NOT");
  const never = statement.accept("FALSE");
  if (negated === never) operands.set(ControlFlag.ifTrue);
  if (never || statement.accept("TRUE") || operands.option("CARRY", ControlFlag.carry, "carry")) return;
  if (statement.accept("ATN") || operands.phase()) {
    operands.set(ControlFlag.phase);
    if (statement.ended) return;
    if (statement.peek() === (negated ? "AND" : "OR"))
      statement.fail('the chip can test only "phase AND data" or "NOT phase OR data"');
    statement.expect(negated ? "OR" : "AND");
  }
  operands.set(ControlFlag.data);
  operands.field(Bits.data);
  if (statement.accept("AND", "MASK") || statement.accept(",", "AND", "MASK")) operands.field(Bits.mask);
}

function control(operands: Operands, opcode: number, onTheFly = false): void {
  const statement = begin(operands, Class.control, opcode);
  if (onTheFly) {
    operands.require("onTheFly");
    operands.set(ControlFlag.onTheFly);
  }
  if (opcode === ControlOpcode.JUMP || opcode === ControlOpcode.CALL) operands.destination(ControlFlag.relative);
  else if (onTheFly ? !["", ",", "IF", "WHEN"].includes(statement.peek()) : opcode === ControlOpcode.INT)
    operands.word(1);
  condition(operands);
}

const INSTRUCTIONS: Readonly<Record<string, (operands: Operands) => unknown>> = {
  MOVE: move,
  CHMOV: (operands) => blockMove(operands, true),
  LOAD: (operands) => loadStore(operands, true),
  STORE: (operands) => loadStore(operands, false),
  SELECT: (operands) => select(operands, true),
  RESELECT: (operands) => select(operands, false),
  WAIT: wait,
  DISCONNECT: (operands) => begin(operands, Class.io, IoOpcode.disconnect),
  SET: (operands) => latches(operands, IoOpcode.set),
  CLEAR: (operands) => latches(operands, IoOpcode.clear),
  JUMP: (operands) => control(operands, ControlOpcode.JUMP),
  CALL: (operands) => control(operands, ControlOpcode.CALL),
  RETURN: (operands) => control(operands, ControlOpcode.RETURN),
  INT: (operands) => control(operands, ControlOpcode.INT),
  INTFLY: (operands) => control(operands, ControlOpcode.INT, true),
  NOP: (operands) => begin(operands, Class.control),
  // Not NASM's. It is how the disassembler keeps a word that no statement gives.
  WORD: (operands) => {
    operands.word(0);
    operands.words.length = 1;
  },
};

/** How many words the instruction at the start of a statement has. */
export function sizeOf(statement: Statement): number {
  const name = statement.peek();
  if (!(name in INSTRUCTIONS)) statement.expected("an instruction, a directive or a label with its colon");
  return name === "WORD" ? 1 : name === "MOVE" && statement.peek(1) === "MEMORY" ? 3 : 2;
}

export function encode(operands: Operands): number[] {
  INSTRUCTIONS[operands.statement.take("an instruction").toUpperCase()]?.(operands);
  operands.statement.finish();
  return operands.words;
}
