import { type AssemblyOptions, assemble } from "../../core/adapters/scripts/assembler/assemble.js";
import { formatC } from "../../core/adapters/scripts/assembler/c-output.js";
import { link, type Program } from "../../core/adapters/scripts/assembler/program.js";
import { disassemble } from "../../core/adapters/scripts/disassemble.js";
import { WORD_BYTES } from "../../core/adapters/scripts/instruction.js";
import { formatSize } from "../../core/size.js";
import { messageOf } from "../../core/spindle-error.js";
import { printError, printJson, printLines, usageError, write } from "./output.js";
import { saveFile } from "./save-file.js";
import { dataSource } from "./scsi-login.js";

const LARGEST_SOURCE = 4 * 2 ** 20;

const nameOf = (file: string): string => (file === "-" ? "standard input" : file);

export async function readInput(file: string, limit: number = LARGEST_SOURCE): Promise<Buffer> {
  const pieces: Buffer[] = [];
  let length = 0;
  for await (const piece of dataSource(file, {})) {
    length += piece.length;
    if (length > limit) throw usageError(`${nameOf(file)} is larger than ${formatSize(limit)}`);
    pieces.push(piece);
  }
  return Buffer.concat(pieces);
}

/** Outside comments the language is ASCII, so any code page reads as UTF-8, and UTF-16 shows in its first bytes. */
function textOf(bytes: Buffer): string {
  const start = bytes.toString("hex", 0, 2);
  if (start === "fffe" || /^..00$/.test(start)) return new TextDecoder("utf-16le").decode(bytes);
  return new TextDecoder(start === "feff" || start.startsWith("00") ? "utf-16be" : "utf-8").decode(bytes);
}

export async function readProgram(file: string, options: AssemblyOptions): Promise<Program> {
  const text = textOf(await readInput(file));
  if (text.trim() === "") throw usageError(`${nameOf(file)} is empty`);
  if (text.includes("\0")) throw usageError(`${nameOf(file)} is not text in UTF-8 or UTF-16`);
  const program = assemble(text, { ...options, file: nameOf(file) });
  for (const warning of program.warnings) printError(`warning: ${warning}`);
  return program;
}

interface AssembleFlags {
  arch?: string;
  strict?: boolean;
  json?: boolean;
  partial?: boolean;
  binary?: string;
}

export async function assembleFile(
  file: string,
  { arch, strict, json, partial, binary }: AssembleFlags,
): Promise<void> {
  const program = await readProgram(file, { architecture: arch, strict });
  if (json) return printJson(program);
  if (binary === undefined) return write(formatC(program, partial));
  const externals = new Map(program.symbols.map(({ name }) => [name, 0]));
  const report = await saveFile(binary, link(program, { address: 0, externals }));
  if (report) await printLines(report.lines);
}

interface Words {
  readonly words: number[];
  readonly architecture?: string;
}

function wordsOfJson(text: string): Words {
  const parsed = JSON.parse(text);
  const { words, architecture } = Array.isArray(parsed) ? { words: parsed, architecture: undefined } : parsed;
  if (!Array.isArray(words) || !words.every((word) => word === word >>> 0))
    throw new Error('"words" must be a list of 32-bit numbers');
  return { words, architecture: typeof architecture === "string" ? architecture : undefined };
}

/** Of C, the arrays that do not list patches or names. */
function wordsOfHex(text: string): Words {
  const code = text.replace(/\/\*[\s\S]*?(\*\/|$)|(\/\/|;|#).*/g, " ");
  const arrays = [...code.matchAll(/\b(\w+)\s*\[\w*\]\s*=\s*\{([^{}]*)\}/g)];
  const bodies = arrays.flatMap(([, name = "", body = ""]) => (/_Used$|_Names$|PATCHES$/i.test(name) ? [] : body));
  const tokens = (arrays.length > 0 ? bodies.join(" ") : code).split(/[\s,]+/).filter(Boolean);
  const words = tokens.map((token) => {
    const digits = /^0x([\da-f]{1,8})u?l?$|^([\da-f]{8})$/i.exec(token);
    if (!digits) throw new Error(`${JSON.stringify(token.slice(0, 40))} is not a word in hex`);
    return Number.parseInt(digits[1] ?? digits[2] ?? "", 16);
  });
  return { words };
}

function wordsOf(bytes: Buffer): Words {
  const text = textOf(bytes).trim();
  // However they are decoded, binary instructions show as control characters or as ones beyond ASCII.
  const uncommented = text.replace(/\/\*[\s\S]*?(\*\/|$)|(\/\/|;).*/g, "");
  if (/^[\s -~]*$/.test(uncommented) && !text.includes("\0"))
    return /^[[{]/.test(text) ? wordsOfJson(text) : wordsOfHex(text);
  if (bytes.length % WORD_BYTES !== 0) throw new Error(`its ${bytes.length} bytes are not whole words`);
  return { words: Array.from({ length: bytes.length / WORD_BYTES }, (_, at) => bytes.readUInt32LE(at * WORD_BYTES)) };
}

export async function disassembleFile(file: string, { arch, role }: { arch?: string; role?: string }): Promise<void> {
  const bytes = await readInput(file);
  let found: Words;
  try {
    found = wordsOf(bytes);
  } catch (error) {
    throw usageError(`cannot disassemble ${nameOf(file)}: ${messageOf(error)}`);
  }
  const target = role === undefined ? undefined : role === "target";
  await write(disassemble(found.words, { architecture: arch ?? found.architecture, target }));
}
