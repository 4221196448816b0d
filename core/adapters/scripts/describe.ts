import type { Architecture } from "./architectures.js";
import {
  Bits,
  Class,
  ControlFlag,
  ControlOpcode,
  get,
  hex,
  IoFlag,
  IoOpcode,
  Latch,
  MemoryFlag,
  MoveFlag,
  Operator,
  PHASE_NAMES,
  signed24,
  WORD_BYTES,
} from "./instruction.js";
import { byteNames } from "./registers.js";

export interface Setting {
  readonly architecture: Architecture;
  /** Of the instruction. */
  readonly address: number;
  /** The words do not tell a target's instructions from an initiator's. */
  readonly target: boolean;
  /** Spells an address to jump to. */
  place(address: number, relative: boolean): string;
}

const SIGNS = ["", "SHL", "|", "XOR", "&", "SHR", "+", "+"];

const phrase = (...parts: (string | number | false)[]): string => parts.filter(Boolean).join(" ");

function destination(second: number, relative: number, { address, place }: Setting): string {
  return relative ? `REL(${place((address + 2 * WORD_BYTES + signed24(second)) >>> 0, true)})` : place(second, false);
}

function registerOf(first: number, { architecture }: Setting): string {
  const wanted = get(first, Bits.register);
  return byteNames(architecture.registers).find(([, offset]) => offset === wanted)?.[0] ?? `REG(${hex(wanted, 2)})`;
}

function blockMove(first: number, second: number, { architecture, target }: Setting): string {
  const opcode = (first & MoveFlag.opcode) !== 0;
  const drives = architecture.features.has("wide") ? target : !opcode;
  const from =
    first & MoveFlag.table ? "FROM" : phrase(`${get(first, Bits.count)},`, first & MoveFlag.pointer && "PTR");
  const phase = PHASE_NAMES[get(first, Bits.phase)];
  return `${opcode === drives ? "CHMOV" : "MOVE"} ${from} ${hex(second)}, ${drives ? "WITH" : "WHEN"} ${phase}`;
}

function registerMove(first: number, setting: Setting): string {
  const [opcode, operator] = [get(first, Bits.opcode), get(first, Bits.operator)];
  const source = opcode === IoOpcode.fromSfbr ? "SFBR" : registerOf(first, setting);
  const to = opcode === IoOpcode.toSfbr ? "SFBR" : registerOf(first, setting);
  const operand = first & IoFlag.sfbrOperand ? "SFBR" : hex(get(first, Bits.immediate), 2);
  if (operator === Operator.load) return `MOVE ${operand} TO ${to}`;
  if (operator === Operator.shl || operator === Operator.shr) return `MOVE ${source} ${SIGNS[operator]} ${to}`;
  const operation = !(operator === Operator.or && operand === "0x00") && `${SIGNS[operator]} ${operand}`;
  return phrase("MOVE", source, operation, "TO", to, operator === Operator.addWithCarry && "WITH CARRY");
}

function io(first: number, second: number, setting: Setting): string {
  const opcode = get(first, Bits.opcode);
  const alternate = (): string => destination(second, first & IoFlag.relative, setting);
  switch (opcode) {
    case IoOpcode.select: {
      const encoded = setting.architecture.features.has("encodedIds");
      const id = encoded ? String(get(first, Bits.id)) : hex(get(first, Bits.idMask), 2);
      const whom = first & IoFlag.table ? `FROM ${hex(get(first, Bits.count))}` : id;
      const name = first & IoFlag.attention ? "SELECT ATN" : setting.target ? "RESELECT" : "SELECT";
      return `${name} ${whom}, ${alternate()}`;
    }
    case IoOpcode.disconnect:
      return setting.target ? "DISCONNECT" : "WAIT DISCONNECT";
    case IoOpcode.wait:
      return `WAIT ${first & Latch.TARGET ? "SELECT" : "RESELECT"} ${alternate()}`;
    case IoOpcode.set:
    case IoOpcode.clear: {
      const latches = Object.entries(Latch).flatMap(([name, flag]) => (first & flag ? name : []));
      return phrase(opcode === IoOpcode.set ? "SET" : "CLEAR", latches.join(" AND "));
    }
    default:
      return registerMove(first, setting);
  }
}

function condition(first: number, { target }: Setting): string {
  const [ifTrue, waits] = [first & ControlFlag.ifTrue, first & ControlFlag.wait];
  const [phase, mask] = [get(first, Bits.phase), get(first, Bits.mask)];
  const tests = [
    first & ControlFlag.carry && "CARRY",
    first & ControlFlag.phase && (target && phase === 0 ? "ATN" : PHASE_NAMES[phase]),
    first & ControlFlag.data && phrase(hex(get(first, Bits.data), 2), mask && `AND MASK ${hex(mask, 2)}`),
  ].filter(Boolean);
  if (tests.length === 0 && ifTrue && !waits) return "";
  const test =
    tests.length > 0 ? phrase(!ifTrue && "NOT", tests.join(ifTrue ? " AND " : " OR ")) : ifTrue ? "TRUE" : "FALSE";
  return `, ${waits ? "WHEN" : "IF"} ${test}`;
}

function control(first: number, second: number, setting: Setting): string {
  const opcode = get(first, Bits.opcode);
  const name = Object.keys(ControlOpcode)[opcode];
  if (!name) return "illegal";
  if (get(first, Bits.class) * 2 ** Bits.class.shift === first && second === 0) return "NOP";
  const test = condition(first, setting);
  if (opcode === ControlOpcode.RETURN) return `RETURN${test}`;
  if (opcode === ControlOpcode.INT) return `${first & ControlFlag.onTheFly ? "INTFLY" : "INT"} ${hex(second)}${test}`;
  return `${name} ${destination(second, first & ControlFlag.relative, setting)}${test}`;
}

function memory(first: number, second: number, third: number, setting: Setting): string {
  if (!(first & MemoryFlag.loadStore)) {
    const operands = `${get(first, Bits.count)}, ${hex(second)}, ${hex(third)}`;
    return phrase("MOVE MEMORY", first & MemoryFlag.moveNoFlush && "NOFLUSH", operands);
  }
  const address = first & MemoryFlag.dsaRelative ? `DSAREL(${hex(second)})` : hex(second);
  const operands = `${registerOf(first, setting)}, ${get(first, Bits.loadCount)}, ${address}`;
  return phrase(first & MemoryFlag.load ? "LOAD" : "STORE", first & MemoryFlag.storeNoFlush && "NOFLUSH", operands);
}

/** The statement for an instruction. It passes over reserved bits. */
export function describe([first = 0, second = 0, third = 0]: readonly number[], setting: Setting): string {
  switch (get(first, Bits.class)) {
    case Class.blockMove:
      return blockMove(first, second, setting);
    case Class.io:
      return io(first, second, setting);
    case Class.control:
      return control(first, second, setting);
    default:
      return memory(first, second, third, setting);
  }
}
