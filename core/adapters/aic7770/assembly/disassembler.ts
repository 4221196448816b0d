import { SpindleError } from "../../../spindle-error.js";
import {
  ACCUMULATOR,
  destinationOf,
  immediateOf,
  Op,
  opcodeOf,
  PROGRAM_WORDS,
  returns,
  SHIFTS,
  sourceOf,
  targetOf,
  WORD_MASK,
} from "../instruction.js";
import { Reg, registerName, SCB_SIZE } from "../registers.js";

const MNEMONICS = new Map<number, string>(Object.entries(Op).map(([name, opcode]) => [opcode, name]));

const hex = (value: number, digits = 2): string => `0x${value.toString(16).padStart(digits, "0")}`;
const operandText = (immediate: number): string => (immediate === ACCUMULATOR ? "A" : hex(immediate));

function registerText(address: number, access: "read" | "write"): string {
  if (address > Reg.SCRATCH && address < Reg.SEQCTL) return `SCRATCH+${address - Reg.SCRATCH}`;
  if (address > Reg.SCB && address < Reg.SCB + SCB_SIZE) return `SCB+${address - Reg.SCB}`;
  return registerName(address, access) ?? hex(address);
}

function branchText(word: number, mnemonic: string): string | undefined {
  if (targetOf(word) >= PROGRAM_WORDS) return undefined;
  const [opcode, source, immediate] = [opcodeOf(word), sourceOf(word), immediateOf(word)];
  const from = registerText(source, "read");
  const branch = `${mnemonic} ${hex(targetOf(word), 3)}`;
  if (opcode === Op.je || opcode === Op.jne) return `cmp ${from}, ${operandText(immediate)} ${branch}`;
  if (opcode === Op.jz || opcode === Op.jnz) return `test ${from}, ${operandText(immediate)} ${branch}`;
  if (immediate === 0) return source === Reg.SINDEX ? branch : `mov ${from} ${branch}`;
  return source === Reg.ALLZEROS ? `mvi ${hex(immediate)} ${branch}` : `or ${from}, ${hex(immediate)} ${branch}`;
}

function operationText(word: number, mnemonic: string): string | undefined {
  const [opcode, source, immediate] = [opcodeOf(word), sourceOf(word), immediateOf(word)];
  const to = registerText(destinationOf(word), "write");
  const from = registerText(source, "read");
  const also = source === destinationOf(word) ? "" : `, ${from}`;
  if (opcode === Op.rol) {
    for (const [name, control] of Object.entries(SHIFTS)) {
      for (let places = 0; places <= 8; places++)
        if (control(places) === immediate) return `${name} ${to}${also}, ${places}`;
    }
    return undefined;
  }
  if (opcode === Op.and && immediate === 0xff) return `mov ${to}, ${from}`;
  if (opcode === Op.or && source === Reg.ALLZEROS) return `mvi ${to}, ${operandText(immediate)}`;
  return `${mnemonic} ${to}, ${operandText(immediate)}${also}`;
}

/** One line that assembles to this word again. What no mnemonic can say comes out as `word`. */
export function disassembleSequencer(word: number): string {
  if (!Number.isInteger(word) || word < 0 || word > WORD_MASK)
    throw new SpindleError("invalid-option", `a sequencer word has 29 bits, and ${word} does not fit`);
  const raw = `word ${hex(word, 8)}`;
  const mnemonic = MNEMONICS.get(opcodeOf(word));
  if (!mnemonic) return raw;
  if (opcodeOf(word) >= Op.jmp) return branchText(word, mnemonic) ?? raw;
  const text = operationText(word, mnemonic);
  if (text === "mov NONE, ALLZEROS") return returns(word) ? "ret" : "nop";
  return text === undefined ? raw : `${text}${returns(word) ? " ret" : ""}`;
}
