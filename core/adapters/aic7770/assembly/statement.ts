import { ACCUMULATOR, encode, Op, PROGRAM_WORDS, SHIFTS, WORD_MASK, withReturn } from "../instruction.js";
import { Reg } from "../registers.js";
import { Mistake, type Tokens } from "./expression.js";

const JUMPS = ["jmp", "jc", "jnc", "call"] as const;
const ALL = 0xff;

/** A constant, or the accumulator. */
type Operand = number | "A";

const move = (destination: number, source: number): number => encode(Op.and, destination, source, ALL);

/** An immediate of 0 would mean the accumulator, so a constant 0 needs another way to the same result. */
function combine(opcode: number, destination: number, source: number, operand: Operand): number[] {
  if (operand !== 0) return [encode(opcode, destination, source, operand === "A" ? ACCUMULATOR : operand)];
  if (opcode !== Op.add && opcode !== Op.adc) return [move(destination, opcode === Op.and ? Reg.ALLZEROS : source)];
  return [move(Reg.ACCUM, source), encode(opcode, destination, Reg.ALLZEROS, ACCUMULATOR)];
}

/** Turns one instruction, in the mnemonics of the patent, into its words. */
export class Statement {
  readonly #tokens: Tokens;
  readonly #checks: boolean;

  /** Values go unchecked until all labels are known. */
  constructor(tokens: Tokens, checks: boolean) {
    this.#tokens = tokens;
    this.#checks = checks;
  }

  words(): number[] {
    const mnemonic = this.#tokens.take();
    const name = mnemonic.toLowerCase();
    if (name === "word") return [this.#value("a word", 0, WORD_MASK)];
    if (name === "ret") return [withReturn(move(Reg.NONE, Reg.ALLZEROS))];
    const branch = this.#branch(name);
    if (branch !== undefined) {
      if (this.#tokens.accept("ret")) throw new Mistake("a branch cannot also return");
      return [branch];
    }
    const words = this.#operation(name, mnemonic);
    return this.#tokens.accept("ret") ? words.with(-1, withReturn(words.at(-1) as number)) : words;
  }

  #branch(name: string): number | undefined {
    const jump = JUMPS.find((candidate) => candidate === name);
    // These branches always load SINDEX, so a plain one loads it with itself.
    if (jump) return encode(Op[jump], this.#address(), Reg.SINDEX, 0);
    if (name === "test" || name === "cmp") return this.#comparison(name);
    if (!this.#endsInJump()) return undefined;
    if (name === "mov") return this.#jump(this.#register(), 0);
    if (name === "mvi") return this.#jump(Reg.ALLZEROS, this.#byte());
    if (name !== "or") throw new Mistake(`"${name}" cannot also branch, as only mov, mvi and or can`);
    const source = this.#register();
    this.#tokens.expect(",");
    return this.#jump(source, this.#byte());
  }

  #endsInJump(): boolean {
    for (let ahead = 0; this.#tokens.peek(ahead) !== undefined; ahead++) {
      if (JUMPS.some((jump) => jump === this.#tokens.peek(ahead)?.toLowerCase())) return true;
    }
    return false;
  }

  #jump(source: number, immediate: number): number {
    const jump = JUMPS.find((candidate) => this.#tokens.accept(candidate));
    if (!jump) throw this.#tokens.unexpected("jmp, jc, jnc or call");
    return encode(Op[jump], this.#address(), source, immediate);
  }

  #comparison(name: "test" | "cmp"): number {
    const source = this.#register();
    const operand = this.#operand();
    const conditions = name === "test" ? (["jz", "jnz"] as const) : (["je", "jne"] as const);
    const condition = conditions.find((candidate) => this.#tokens.accept(candidate));
    if (!condition) throw this.#tokens.unexpected(conditions.join(" or "));
    const address = this.#address();
    if (operand !== 0) return encode(Op[condition], address, source, operand === "A" ? ACCUMULATOR : operand);
    if (name === "test" && this.#checks) throw new Mistake("a mask of 0 tests nothing");
    return encode(condition === "je" ? Op.jz : Op.jnz, address, source, ALL);
  }

  #operation(name: string, mnemonic: string): number[] {
    const tokens = this.#tokens;
    switch (name) {
      case "nop":
        return [move(Reg.NONE, Reg.ALLZEROS)];
      case "mov": {
        const destination = this.#register();
        tokens.expect(",");
        return [move(destination, this.#register())];
      }
      case "mvi":
        return combine(Op.or, this.#register(), Reg.ALLZEROS, this.#operand());
      case "or":
      case "and":
      case "xor":
      case "add":
      case "adc": {
        const destination = this.#register();
        const operand = this.#operand();
        return combine(Op[name], destination, tokens.accept(",") ? this.#register() : destination, operand);
      }
      case "not":
        return [encode(Op.xor, ...this.#pair(), ALL)];
      case "inc":
        return [encode(Op.add, ...this.#pair(), 1)];
      case "dec":
        return [encode(Op.add, ...this.#pair(), ALL)];
      case "xchg":
        return [encode(Op.rol, ...this.#pair(), SHIFTS.rol(4))];
      case "rcl": {
        const [destination, source] = this.#pair();
        return [move(Reg.ACCUM, source), encode(Op.adc, destination, Reg.ACCUM, ACCUMULATOR)];
      }
      case "shl":
      case "shr":
      case "rol":
      case "ror":
        return [this.#shift(name)];
      case "stc": {
        const bare = tokens.peek() === undefined || tokens.peek()?.toLowerCase() === "ret";
        return [encode(Op.add, bare ? Reg.NONE : this.#register(), Reg.ALLONES, 1)];
      }
      case "clc":
        return this.#clearCarry();
      default:
        throw new Mistake(`"${mnemonic}" is not an instruction`);
    }
  }

  #shift(name: keyof typeof SHIFTS): number {
    const destination = this.#register();
    this.#tokens.expect(",");
    const second = this.#value("a register or a number of places", 0, ALL);
    if (!this.#tokens.accept(",")) return encode(Op.rol, destination, destination, SHIFTS[name](second));
    return encode(Op.rol, destination, second, SHIFTS[name](this.#value("a number of places", 0, ALL)));
  }

  #clearCarry(): number[] {
    if (!this.#tokens.accept("mov")) return [encode(Op.add, Reg.NONE, Reg.ALLZEROS, ALL)];
    const destination = this.#register();
    const operand = this.#operand();
    if (operand === 0) return [encode(Op.rol, destination, Reg.ALLZEROS, SHIFTS.rol(1))];
    return combine(Op.add, destination, Reg.ALLZEROS, operand);
  }

  /** A destination, and a source that defaults to it. */
  #pair(): [number, number] {
    const destination = this.#register();
    return [destination, this.#tokens.accept(",") ? this.#register() : destination];
  }

  /** Follows a comma. */
  #operand(): Operand {
    this.#tokens.expect(",");
    return this.#tokens.accept("a") ? "A" : this.#byte();
  }

  #byte(): number {
    if (this.#tokens.accept("a")) throw new Mistake("a branch that loads SINDEX takes a constant, not A");
    return this.#value("an immediate", ~ALL, ALL) & ALL;
  }

  #register(): number {
    return this.#value("a register", 0, ALL);
  }

  #address(): number {
    return this.#value("a branch address", 0, PROGRAM_WORDS - 1);
  }

  #value(what: string, least: number, most: number): number {
    const value = this.#tokens.expression();
    if (this.#checks && (value < least || value > most))
      throw new Mistake(`${what} must be from ${least} to ${most}, not ${value}`);
    return value;
  }
}
