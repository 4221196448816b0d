import { type Architecture, architectureNamed } from "./architectures.js";
import { encode, sizeOf } from "./assembler/encode.js";
import { Operands } from "./assembler/operands.js";
import { AssemblyError, statementsOf } from "./assembler/source.js";
import { describe } from "./describe.js";
import { hex, WORD_BYTES, wordsIn } from "./instruction.js";

export interface DisassemblyOptions {
  /** Default 875. */
  readonly architecture?: string | undefined;
  /** Reads the words as a target's. By default that is done for a program with a WAIT SELECT and no SELECT ATN. */
  readonly target?: boolean | undefined;
}

const INDENT = "    ";
const COMMENT_COLUMN = 48;

function encodesAs(text: string, words: readonly number[], address: number, architecture: Architecture): boolean {
  const context = {
    file: "",
    architecture,
    symbols: new Map(),
    program: { labelPatches: [], passes: [], warnings: [] },
  };
  try {
    const [statement] = statementsOf(text, "");
    if (!statement || sizeOf(statement) !== words.length) return false;
    return encode(new Operands(statement, context, address / WORD_BYTES)).every((word, at) => word === words[at]);
  } catch (error) {
    if (error instanceof AssemblyError) return false;
    throw error;
  }
}

/** Source that assembles to exactly these words. What no statement gives becomes WORD lines. */
export function disassemble(words: readonly number[], options: DisassemblyOptions = {}): string {
  const architecture = architectureNamed(options.architecture ?? "875");
  const instructions = new Map<number, number[]>();
  for (let at = 0; at < words.length; at += wordsIn(words[at] ?? 0))
    instructions.set(
      at * WORD_BYTES,
      words.slice(at, at + wordsIn(words[at] ?? 0)).map((word) => word >>> 0),
    );

  const numeric = { architecture, target: false, place: (address: number): string => hex(address) };
  const mentions = (start: string): boolean =>
    [...instructions].some(([address, own]) => describe(own, { ...numeric, address }).startsWith(start));
  const target = options.target ?? (mentions("WAIT SELECT") && !mentions("SELECT ATN"));

  const labels = new Map<number, string>();
  const place = (address: number, relative: boolean): string => {
    // An absolute 0 is most often a word that the driver has yet to patch.
    if (!instructions.has(address) || (address === 0 && !relative)) return hex(address);
    const label = `L${hex(address, 4).slice(2)}`;
    labels.set(address, label);
    return label;
  };
  const bodies = [...instructions].map(([address, own]): [number, string[]] => {
    const setting = { ...numeric, address, target };
    const text = describe(own, setting);
    const comment = `${hex(address, 4).slice(2)}: ${own.map((word) => hex(word, 8).slice(2)).join(" ")}`;
    const line = (code: string, note: string): string => `${`${INDENT}${code} `.padEnd(COMMENT_COLUMN)}; ${note}`;
    if (encodesAs(text, own, address, architecture))
      return [address, [line(describe(own, { ...setting, place }), comment)]];
    const raw = own.map((word) => `WORD ${hex(word, 8)}`);
    return [address, raw.map((code, at) => (at === 0 ? line(code, `${comment} (${text})`) : INDENT + code))];
  });
  const lines = bodies.flatMap(([address, body]) =>
    labels.has(address) ? [`${labels.get(address)}:`, ...body] : body,
  );
  return [`ARCH ${architecture.name}`, "", ...lines, ""].join("\n");
}
