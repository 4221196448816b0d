import { type Architecture, FEATURES, type Feature, isRegisterName } from "../architectures.js";
import { type BitField, Bits, hex, ones, PHASE_NAMES, put, signed24, WORD_BYTES } from "../instruction.js";
import { constant, expression, isPatched, type Symbols, type Value } from "./expression.js";
import type { Program } from "./program.js";
import type { Statement } from "./source.js";

export interface Context {
  readonly file: string;
  readonly architecture: Architecture;
  readonly symbols: Symbols;
  /** Takes the patches and warnings. */
  readonly program: Pick<Program, "labelPatches" | "passes" | "warnings">;
}

/** Reads the operands of one instruction into its words. */
export class Operands {
  readonly statement: Statement;
  readonly words: number[] = [0, 0];
  readonly #context: Context;
  /** The index of its first word in the program. */
  readonly #first: number;

  constructor(statement: Statement, context: Context, first: number) {
    this.statement = statement;
    this.#context = context;
    this.#first = first;
  }

  has(feature: Feature): boolean {
    return this.#context.architecture.features.has(feature);
  }

  require(feature: Feature): void {
    if (!this.has(feature)) this.lacks(FEATURES[feature]);
  }

  lacks(what: string): never {
    return this.statement.fail(`the 53C${this.#context.architecture.name} has no ${what}`, true);
  }

  /** Sets bits of the first word. */
  set(value: number, bits: BitField = Bits.whole): void {
    this.words[0] = ((this.words[0] ?? 0) | put(value, bits)) >>> 0;
  }

  /** Sets a flag if its keyword comes next. */
  option(keyword: string, flag: number, feature?: Feature): boolean {
    if (!this.statement.accept(keyword)) return false;
    if (feature) this.require(feature);
    this.set(flag);
    return true;
  }

  /** An expression for a field of the first word. Like NASM, it cuts what is too large, with a warning. */
  field(bits: BitField): number {
    const { number, labels } = this.#value(0, bits);
    const { file, program } = this.#context;
    if (labels !== 0) this.statement.fail(`a label's address does not fit in ${bits.width} bits`);
    if (number > ones(bits) || number < -ones(bits)) {
      const problem = `${hex(number)} does not fit in ${bits.width} bits, and is cut to ${hex(number & ones(bits))}`;
      program.warnings.push(`${file}:${this.statement.line}: ${problem}`);
    }
    this.set(number, bits);
    return number;
  }

  /** An expression or a PASS for a whole word. */
  word(index: number): void {
    const { program } = this.#context;
    const text = this.statement.literal();
    this.words[index] = 0;
    if (text !== undefined) {
      program.passes.push({ text, word: this.#first + index });
      return;
    }
    const { number, labels } = this.#value(index, Bits.whole);
    if (labels === 1) program.labelPatches.push(this.#first + index);
    else if (labels !== 0) this.statement.fail("an address may hold one label, or the difference of two");
    this.words[index] = number >>> 0;
  }

  /** Where to jump to: an address, or `REL(address)`, which sets this flag. */
  destination(relativeFlag: number): void {
    const { statement } = this;
    if (["", ","].includes(statement.peek(1)) || !this.option("REL", relativeFlag, "relative")) {
      this.word(1);
      return;
    }
    const { number, symbols } = expression(statement, this.#context.symbols);
    const patched = symbols.find(isPatched);
    if (patched) statement.fail(`REL needs an address in this program, and ${patched.name} is ${patched.kind}`);
    const distance = (number - (this.#first + 2) * WORD_BYTES) | 0;
    if (signed24(distance) !== distance) statement.fail("REL reaches only 8 MiB either way");
    this.words[1] = distance >>> 0;
  }

  /** Takes the name of a phase, if one comes next. */
  phase(): boolean {
    const name = this.statement.peek();
    const code = (PHASE_NAMES as readonly string[]).indexOf(name === "COMMAND" ? "CMD" : name);
    if (code >= 0) this.set(code, Bits.phase);
    return code >= 0 && this.statement.accept(name);
  }

  /** Takes a register's name or `REG(number)`, if one comes next. */
  register(): number | undefined {
    const { statement } = this;
    const name = statement.peek();
    if (statement.accept("REG", "(")) {
      const offset = constant(statement, this.#context.symbols) >>> 0;
      if (offset > ones(Bits.register)) statement.fail(`there is no register ${hex(offset)}`);
      statement.expect(")");
      return offset;
    }
    if (!isRegisterName(name)) return undefined;
    statement.accept(name);
    return this.#context.architecture.offsets.get(name) ?? this.lacks(`register ${name}`);
  }

  #value(index: number, bits: BitField): Value {
    const value = expression(this.statement, this.#context.symbols);
    for (const { uses } of value.symbols) uses.push({ word: this.#first + index, ...bits });
    return value;
  }
}
