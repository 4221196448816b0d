import { messageOf } from "../../../spindle-error.js";
import { type Architecture, architectureNamed } from "../architectures.js";
import { WORD_BYTES } from "../instruction.js";
import { Declarations } from "./declarations.js";
import { encode, sizeOf } from "./encode.js";
import { Operands } from "./operands.js";
import type { Program } from "./program.js";
import { AssemblyError, type Statement, statementsOf } from "./source.js";

export interface AssemblyOptions {
  /** For messages. */
  readonly file?: string;
  /** For a source without ARCH. By default 700 or, with a warning, 875 if the source needs more than that. */
  readonly architecture?: string | undefined;
  /** Holds to the manual: the default is always 700, which has neither REL nor register moves. */
  readonly strict?: boolean | undefined;
}

const DEFAULT_ARRAY = "SCRIPT";

/** The first pass declares every name and places each instruction. The second encodes them. */
class Assembly {
  /** Whether the source has an ARCH. */
  explicit = false;
  readonly #file: string;
  readonly #strict: boolean;
  readonly #declarations = new Declarations();
  readonly #instructions: Statement[] = [];
  readonly #entries = new Map<string, Statement>();
  readonly #arrays: Program["arrays"] = [];
  readonly #passes: Program["passes"] = [];
  #architecture: Architecture;
  #size = 0;

  constructor(file: string, architecture: string, strict: boolean) {
    this.#file = file;
    this.#strict = strict;
    this.#architecture = architectureNamed(architecture, strict);
  }

  run(source: string): Program {
    for (const statement of statementsOf(source, this.#file)) this.#read(statement);
    const { symbols } = this.#declarations;
    const entries = [...this.#entries].map(([name, statement]) => {
      const label = symbols.get(name);
      return [name, label?.kind === "label" ? label.value : statement.fail(`the entry ${name} is not a label`)];
    });
    const program: Program = {
      words: [],
      architecture: this.#architecture.name,
      instructions: this.#instructions.filter((statement) => statement.peek() !== "WORD").length,
      entries: Object.fromEntries(entries),
      labelPatches: [],
      symbols: [...symbols.values()],
      arrays: this.#arrays[0]?.word === 0 ? this.#arrays : [{ name: DEFAULT_ARRAY, word: 0 }, ...this.#arrays],
      passes: this.#passes,
      warnings: [],
    };
    const context = { file: this.#file, architecture: this.#architecture, symbols, program };
    for (const statement of this.#instructions)
      program.words.push(...encode(new Operands(statement, context, program.words.length)));
    return program;
  }

  #read(statement: Statement): void {
    while (statement.peek(1) === ":" || statement.peek() === "PROC") this.#label(statement);
    if (statement.ended) return;
    if (this.#directive(statement)) statement.finish();
    else {
      this.#size += sizeOf(statement);
      this.#instructions.push(statement);
    }
  }

  #label(statement: Statement): void {
    const opensArray = statement.peek(1) !== ":" && statement.accept("PROC");
    const name = statement.name("a label");
    statement.expect(":");
    const array = this.#arrays.at(-1);
    // A PROC's name is a label already.
    if (!opensArray && array?.name === name && array.word === this.#size) return;
    this.#declarations.define(statement, { name, kind: "label", value: this.#size * WORD_BYTES });
    if (opensArray) this.#arrays.push({ name, word: this.#size });
  }

  #directive(statement: Statement): boolean {
    const text = statement.literal();
    if (text !== undefined) this.#passes.push({ text });
    else if (statement.accept("ARCH")) this.#chooseArchitecture(statement);
    else if (statement.accept("ABSOLUTE")) this.#declarations.absolute(statement);
    else if (statement.accept("EXTERN") || statement.accept("EXTERNAL")) this.#declarations.external(statement);
    else if (statement.accept("RELATIVE")) this.#declarations.relative(statement);
    else if (statement.accept("TABLE")) this.#declarations.table(statement);
    else if (statement.accept("ENTRY")) {
      do this.#entries.set(statement.name("a label"), statement);
      while (statement.accept(","));
    } else return false;
    return true;
  }

  #chooseArchitecture(statement: Statement): void {
    if (this.explicit || this.#size > 0) statement.fail("ARCH must come once, before the first instruction");
    this.explicit = true;
    const name = statement.take("a chip's number");
    try {
      this.#architecture = architectureNamed(name, this.#strict);
    } catch (error) {
      statement.fail(messageOf(error));
    }
  }
}

/** Assembles the language of NASM, Symbios's assembler. Throws an `AssemblyError` at the first mistake. */
export function assemble(source: string, options: AssemblyOptions = {}): Program {
  const { file = "script", architecture, strict = false } = options;
  const assembly = new Assembly(file, architecture ?? "700", strict);
  try {
    return assembly.run(source);
  } catch (error) {
    if (!(error instanceof AssemblyError && error.unsupported) || assembly.explicit || architecture || strict)
      throw error;
    const program = new Assembly(file, "875", false).run(source);
    program.warnings.unshift(`${error.message}, so this is assembled for the 53C875; ARCH names the chip`);
    return program;
  }
}
