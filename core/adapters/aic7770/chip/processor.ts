import {
  ACCUMULATOR,
  ADDRESS_MASK,
  destinationOf,
  immediateOf,
  Op,
  opcodeOf,
  PROGRAM_WORDS,
  returns,
  shift,
  sourceOf,
  targetOf,
  WORD_MASK,
} from "../instruction.js";
import { Bit, Reg } from "../registers.js";
import type { Latches } from "./latches.js";

/** The rest of the chip, as an instruction reaches it. */
export interface RegisterFile {
  read(address: number): number;
  write(address: number, value: number): void;
  illegalOpcode(): void;
}

const STACK_BYTES = 8;
/** After the stack's bytes: where its top is, and whether STACK gives a high byte next. */
const [TOP, HIGH_NEXT] = [STACK_BYTES, STACK_BYTES + 1];
export const STACK_STATE_BYTES = STACK_BYTES + 2;

/** The sequencer's RAM, its registers from SEQRAM to STACK, and what one instruction does. */
export class Processor {
  /** The address of the instruction to be executed. */
  next = 0;
  /** Whether that instruction has been fetched, which leaves the program counter one ahead of it. */
  #fetched = false;
  /** The byte of a word that SEQRAM reaches. */
  #lane = 0;
  readonly #ram = new Uint32Array(PROGRAM_WORDS);
  readonly #latches: Latches;
  readonly #stack: Latches;
  readonly #file: RegisterFile;

  constructor(latches: Latches, stack: Latches, file: RegisterFile) {
    this.#latches = latches;
    this.#stack = stack;
    this.#file = file;
  }

  /** Undefined past the end of the RAM. */
  get word(): number | undefined {
    return this.#ram[this.next];
  }

  reset(): void {
    this.#latches.bytes.fill(0, Reg.SEQRAM, Reg.STACK + 1);
    this.#latches.put(Reg.BRKADDR1, Bit.BRKDIS);
    this.#stack.bytes.fill(0);
    this.goTo(0);
  }

  goTo(address: number): void {
    this.next = address & ADDRESS_MASK;
    this.#fetched = false;
    this.#lane = 0;
  }

  /** Without side effects. */
  peek(address: number): number {
    const counter = (this.next + Number(this.#fetched)) & ADDRESS_MASK;
    switch (address) {
      case Reg.SEQRAM:
        return this.#loading ? ((this.word ?? 0) >> (8 * this.#lane)) & 0xff : 0;
      case Reg.SEQADDR0:
        return counter & 0xff;
      case Reg.SEQADDR1:
        return counter >> 8;
      case Reg.ALLONES:
        return 0xff;
      case Reg.FUNCTION1:
        return 1 << ((this.#latches.get(address) >> 4) & 7);
      case Reg.STACK:
        return this.#stack.get(this.#stack.get(TOP) + this.#stack.get(HIGH_NEXT));
      default:
        return this.#latches.get(address);
    }
  }

  read(address: number): number {
    const value = this.peek(address);
    if (address === Reg.SEQRAM && this.#loading) this.#advanceLane();
    if (address === Reg.STACK) {
      const wasHigh = this.#stack.has(HIGH_NEXT, 1);
      this.#stack.put(HIGH_NEXT, Number(!wasHigh));
      if (wasHigh) this.#pop();
    }
    return value;
  }

  write(address: number, value: number): void {
    switch (address) {
      case Reg.SEQRAM: {
        if (!this.#loading) break;
        const place = 8 * this.#lane;
        this.#ram[this.next] = (((this.word ?? 0) & ~(0xff << place)) | (value << place)) & WORD_MASK;
        this.#advanceLane();
        break;
      }
      case Reg.SEQADDR0:
        this.goTo((this.next & ~0xff) | value);
        break;
      case Reg.SEQADDR1:
        this.goTo((value << 8) | (this.next & 0xff));
        break;
      case Reg.BRKADDR1:
        this.#latches.put(address, value & (Bit.BRKDIS | 1));
        break;
      case Reg.ACCUM:
      case Reg.SINDEX:
      case Reg.DINDEX:
      case Reg.BRKADDR0:
      case Reg.FUNCTION1:
        this.#latches.put(address, value);
    }
  }

  /** Whether the program counter has reached the break address. */
  get atBreakpoint(): boolean {
    // BRKDIS lies above the nine bits, and so spoils the comparison.
    return this.#latches.counter(Reg.BRKADDR0, 2) === ((this.next + 1) & ADDRESS_MASK);
  }

  execute(): void {
    const { word } = this;
    this.goTo(this.next + 1);
    if (word === undefined || (opcodeOf(word) > Op.rol && opcodeOf(word) < Op.jmp)) this.#file.illegalOpcode();
    else if (opcodeOf(word) >= Op.jmp) this.#branch(word);
    else this.#operate(word);
    this.#fetched = true;
  }

  #operate(word: number): void {
    const latches = this.#latches;
    const opcode = opcodeOf(word);
    const operand = immediateOf(word) === ACCUMULATOR ? latches.get(Reg.ACCUM) : immediateOf(word);
    const value = this.#source(word);
    let result: number;
    if (opcode === Op.or) result = value | operand;
    else if (opcode === Op.and) result = value & operand;
    else if (opcode === Op.xor) result = value ^ operand;
    else {
      const carry = Number(opcode === Op.adc && latches.has(Reg.FLAGS, Bit.CARRY));
      result = opcode === Op.rol ? shift(value, immediateOf(word)) : value + operand + carry;
      latches.set(Reg.FLAGS, Bit.CARRY, result > 0xff);
      result &= 0xff;
    }
    latches.set(Reg.FLAGS, Bit.ZERO, result === 0);
    // A write to SINDEX comes after its increment, and so wins (table 8).
    const destination = destinationOf(word);
    this.#file.write(destination === Reg.DINDIR ? this.#indirect(Reg.DINDEX) : destination, result);
    if (returns(word)) this.next = this.#pop();
  }

  #branch(word: number): void {
    const latches = this.#latches;
    const opcode = opcodeOf(word);
    const value = this.#source(word);
    let result: number;
    let taken: boolean;
    if (opcode <= Op.call) {
      result = value | immediateOf(word);
      latches.put(Reg.SINDEX, result);
      taken = opcode !== (latches.has(Reg.FLAGS, Bit.CARRY) ? Op.jnc : Op.jc);
      if (opcode === Op.call) this.#push(this.next);
    } else {
      const operand = immediateOf(word) === ACCUMULATOR ? latches.get(Reg.ACCUM) : immediateOf(word);
      result = opcode === Op.je || opcode === Op.jne ? value ^ operand : value & operand;
      taken = (result === 0) === (opcode === Op.je || opcode === Op.jz);
    }
    latches.set(Reg.FLAGS, Bit.ZERO, result === 0);
    if (taken) this.next = targetOf(word);
  }

  #source(word: number): number {
    const source = sourceOf(word);
    return this.#file.read(source === Reg.SINDIR ? this.#indirect(Reg.SINDEX) : source);
  }

  #indirect(index: number): number {
    const address = this.#latches.get(index);
    this.#latches.put(index, address + 1);
    return address;
  }

  /** The stack is a ring: a fifth call overwrites the oldest return address. */
  #push(address: number): void {
    const top = (this.#stack.get(TOP) + 2) % STACK_BYTES;
    this.#stack.put(TOP, top);
    this.#stack.bytes.writeUInt16LE(address, top);
  }

  #pop(): number {
    const top = this.#stack.get(TOP);
    this.#stack.put(TOP, (top + STACK_BYTES - 2) % STACK_BYTES);
    return this.#stack.counter(top, 2);
  }

  get #loading(): boolean {
    return this.#latches.has(Reg.SEQCTL, Bit.LOADRAM);
  }

  #advanceLane(): void {
    if (++this.#lane === 4) this.goTo(this.next + 1);
  }
}
