import { SpindleError } from "../../../spindle-error.js";
import { type BitField, get, hex, ones, put, WORD_BYTES } from "../instruction.js";

/** The bits of a word that a symbol has gone into. */
export interface SymbolUse extends BitField {
  readonly word: number;
}

/** The buffer that a declaration describes. The assembler allocates nothing. */
export interface BufferTemplate {
  readonly size: number;
  /** Repeats to fill the buffer. A `??` is 0. */
  readonly fill: readonly number[];
  /** `ID{...}`: the four bytes of a SELECT's table entry, from the most significant. */
  readonly id: boolean;
}

export interface ProgramSymbol {
  readonly name: string;
  readonly kind: "label" | "absolute" | "external" | "relative" | "table";
  /** A byte offset for a label, a relative buffer or a table entry, and 0 for an external. */
  readonly value: number;
  readonly buffer?: BufferTemplate | undefined;
  readonly uses: SymbolUse[];
}

export interface Program {
  /** For address 0, with every external 0. */
  readonly words: number[];
  readonly architecture: string;
  readonly instructions: number;
  /** Byte offsets of the labels that ENTRY names. */
  readonly entries: Record<string, number>;
  /** The words to which a loader adds the program's address. */
  readonly labelPatches: number[];
  readonly symbols: ProgramSymbol[];
  /** Each PROC, with its first word. */
  readonly arrays: { name: string; word: number }[];
  /** The C text of each PASS, with the word that it stands for if it is an operand. */
  readonly passes: { text: string; word?: number }[];
  readonly warnings: string[];
}

export interface Placement {
  readonly address: number;
  /** Of the RELATIVE buffers. */
  readonly relativeAddress?: number;
  /** Every external that the program uses needs a value. */
  readonly externals?: ReadonlyMap<string, number>;
}

/** The bytes of a program as they go into memory at an address. */
export function link(program: Program, { address, relativeAddress = 0, externals }: Placement): Buffer {
  const refuse = (message: string): SpindleError => new SpindleError("invalid-script", message);
  const operand = program.passes.find(({ word }) => word !== undefined);
  if (operand) throw refuse(`only a C compiler can give PASS(${operand.text}) a value`);
  const words = [...program.words];
  for (const word of program.labelPatches) words[word] = (words[word] ?? 0) + address;
  for (const { name, kind, uses } of program.symbols) {
    const value = kind === "external" ? externals?.get(name) : kind === "relative" ? relativeAddress : 0;
    for (const use of uses) {
      if (value === undefined) throw refuse(`the external ${name} has no value`);
      if (value > ones(use)) throw refuse(`${name} is ${hex(value)}, but is used where only ${use.width} bits fit`);
      const word = words[use.word] ?? 0;
      words[use.word] = (word & ~put(-1, use)) | put(get(word, use) + value, use);
    }
  }
  const image = Buffer.alloc(words.length * WORD_BYTES);
  for (const [index, word] of words.entries()) image.writeUInt32LE(word >>> 0, index * WORD_BYTES);
  return image;
}
