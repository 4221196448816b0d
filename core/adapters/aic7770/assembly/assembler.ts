import { SpindleError } from "../../../spindle-error.js";
import { PROGRAM_WORDS } from "../instruction.js";
import { Bit, Reg } from "../registers.js";
import { isName, Mistake, Tokens } from "./expression.js";
import { Statement } from "./statement.js";

export interface SequencerProgram {
  /** Of 29 bits each, from address 0. */
  readonly words: readonly number[];
  /** The labels and constants that the source defines. */
  readonly symbols: Readonly<Record<string, number>>;
}

export class SequencerAssemblyError extends SpindleError {
  readonly line: number;

  constructor(line: number, cause: string) {
    super("assembly-error", `line ${line}: ${cause}`);
    this.line = line;
  }
}

/** Stands for a label that the first pass has yet to meet. */
const UNKNOWN = 1;

/** One reading of the source. The second knows all that the first has defined. */
class Pass {
  readonly words: number[] = [];
  readonly defined = new Map<string, number>();
  /** The address after each line. */
  readonly ends: number[] = [];
  readonly #given: ReadonlyMap<string, number>;
  readonly #first: Pass | undefined;
  #mayLookAhead = false;

  constructor(lines: readonly string[], given: ReadonlyMap<string, number>, first?: Pass) {
    this.#given = given;
    this.#first = first;
    for (const [index, line] of lines.entries()) {
      try {
        this.#read(new Tokens(line.split(";", 1)[0] ?? "", (name) => this.#resolve(name)));
        if (this.words.length > PROGRAM_WORDS) throw new Mistake(`the program is longer than ${PROGRAM_WORDS} words`);
        if (first && first.ends[index] !== this.words.length)
          throw new Mistake("the length of this instruction depends on a later label");
        this.ends.push(this.words.length);
      } catch (error) {
        throw error instanceof Mistake ? new SequencerAssemblyError(index + 1, error.message) : error;
      }
    }
  }

  #read(tokens: Tokens): void {
    this.#mayLookAhead = false;
    while (tokens.peek(1) === ":") {
      this.#define(tokens.take(), this.words.length);
      tokens.take();
    }
    if (tokens.peek(1) === "=") {
      const name = tokens.take();
      tokens.take();
      this.#define(name, tokens.expression());
    } else if (tokens.accept("org")) {
      const address = tokens.expression();
      if (address < this.words.length || address > PROGRAM_WORDS)
        throw new Mistake(`org must be from ${this.words.length} to ${PROGRAM_WORDS}, not ${address}`);
      while (this.words.length < address) this.words.push(0);
    } else if (tokens.peek() !== undefined) {
      this.#mayLookAhead = true;
      this.words.push(...new Statement(tokens, this.#first !== undefined).words());
    }
    if (tokens.peek() !== undefined) throw tokens.unexpected("the end of the line");
  }

  #define(name: string, value: number): void {
    if (!isName(name)) throw new Mistake(`"${name}" is not a name`);
    if (this.defined.has(name) || this.#given.has(name)) throw new Mistake(`"${name}" is already defined`);
    this.defined.set(name, value);
  }

  #resolve(name: string): number {
    const known = name === "." ? this.words.length : (this.defined.get(name) ?? this.#given.get(name));
    if (known !== undefined) return known;
    if (!this.#mayLookAhead) throw new Mistake(`"${name}" must be defined before this line`);
    const later = this.#first ? this.#first.defined.get(name) : UNKNOWN;
    if (later === undefined) throw new Mistake(`"${name}" is not defined`);
    return later;
  }
}

/** The source may use the names of all registers and bits, and those in `symbols`. */
export function assembleSequencer(source: string, symbols: Readonly<Record<string, number>> = {}): SequencerProgram {
  const lines = source.split("\n");
  const given = new Map(Object.entries({ ...Reg, ...Bit, A: Reg.ACCUM, a: Reg.ACCUM, ...symbols }));
  const { words, defined } = new Pass(lines, given, new Pass(lines, given));
  return { words, symbols: Object.fromEntries(defined) };
}
