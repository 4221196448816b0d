import { HostMemory } from "../../core/adapters/host-memory.js";
import { link, type Program, type ProgramSymbol } from "../../core/adapters/scripts/assembler/program.js";
import { Bits, hex, ones, TABLE_ENTRY_BYTES, WORD_BYTES } from "../../core/adapters/scripts/instruction.js";
import { formatSize, parseSize } from "../../core/size.js";
import { usageError } from "./output.js";

export const MEMORY_BYTES = 64 * 2 ** 20;
/** Leaves the addresses just above a program to those who spell them out. */
const FIRST_BUFFER = 2 ** 20;
const UNDECLARED_SIZE = 64 * 1024;
const DEFAULT_DUMP = 256;
const ALIGNMENT = 16;

export interface Region {
  readonly address: number;
  readonly size?: number | undefined;
}

function numberOf(text: string): number | undefined {
  return /^0x[\da-f]+$/i.test(text) ? Number(text) : parseSize(text);
}

/** A program in host memory at address 0, with a buffer for each EXTERN, RELATIVE and TABLE entry. */
export class ProgramLayout {
  readonly memory = new HostMemory(MEMORY_BYTES);
  /** For DSA. */
  readonly table: number;
  readonly buffers = new Map<string, Region>();
  readonly #program: Program;
  #free: number;

  /** A buffer grows to hold its `contents`, and a table entry takes their length or its value as its count. */
  constructor(program: Program, values: ReadonlyMap<string, number>, contents: ReadonlyMap<string, Buffer>) {
    this.#program = program;
    this.#free = Math.max(FIRST_BUFFER, program.words.length * WORD_BYTES);
    const ofKind = (wanted: string): ProgramSymbol[] => program.symbols.filter(({ kind }) => kind === wanted);
    for (const name of values.keys())
      if (![...ofKind("external"), ...ofKind("table")].some((symbol) => symbol.name === name && !symbol.buffer?.id))
        throw usageError(`${name} is neither an EXTERN nor the TABLE entry of a buffer`);

    this.table = this.#take(ofKind("table").length * TABLE_ENTRY_BYTES);
    for (const symbol of ofKind("table")) this.#fillEntry(symbol, contents.get(symbol.name), values.get(symbol.name));
    const end = (last: number, { value, buffer }: ProgramSymbol): number =>
      Math.max(last, value + (buffer?.size ?? UNDECLARED_SIZE));
    const relativeAddress = this.#take(ofKind("relative").reduce(end, 0));
    for (const symbol of ofKind("relative")) this.#place(symbol, relativeAddress + symbol.value);
    const externals = new Map(values);
    for (const symbol of ofKind("external")) {
      const { name, buffer, uses } = symbol;
      const isAddress = uses.every(({ width }) => width === 32);
      if (!isAddress && !values.has(name)) throw usageError(`${name} needs a value; give it with --set ${name}=NUMBER`);
      const size = Math.max(buffer?.size ?? UNDECLARED_SIZE, contents.get(name)?.length ?? 0);
      externals.set(name, values.get(name) ?? this.#take(size));
      if (isAddress) this.#place(symbol, externals.get(name) ?? 0);
    }
    link(program, { address: 0, relativeAddress, externals }).copy(this.memory.bytes);
    for (const [place, bytes] of contents) bytes.copy(this.#view(place, this.#find(place).address, bytes.length));
  }

  /** What `PLACE[:LENGTH]` names. */
  range(text: string): { address: number; bytes: Buffer } {
    const [, place = "", length] = /^([^:]*)(?::(.*))?$/s.exec(text) ?? [];
    const { address, size = DEFAULT_DUMP } = this.#find(place);
    const count = length === undefined ? size : numberOf(length);
    if (count === undefined) throw usageError(`the length in ${text} is not a number`);
    return { address, bytes: this.#view(place, address, count) };
  }

  #find(place: string): Region {
    const label = this.#program.symbols.find(
      ({ name, kind }) => name === place && ["label", "absolute"].includes(kind),
    );
    const address = label?.value ?? numberOf(place);
    const region = this.buffers.get(place) ?? (address === undefined ? undefined : { address });
    if (region) return region;
    const known = this.buffers.size > 0 ? `; the buffers are ${[...this.buffers.keys()].join(", ")}` : "";
    throw usageError(`${place} is not a buffer, a label or an address${known}`);
  }

  #fillEntry(symbol: ProgramSymbol, content: Buffer | undefined, count: number | undefined): void {
    const { bytes } = this.memory;
    const entry = this.table + symbol.value;
    if (symbol.buffer?.id) {
      Buffer.concat([Buffer.from(symbol.buffer.fill)], WORD_BYTES)
        .reverse()
        .copy(bytes, entry);
      this.buffers.set(symbol.name, { address: entry, size: WORD_BYTES });
      return;
    }
    const declared = symbol.buffer?.size ?? 0;
    const size = count ?? content?.length ?? declared;
    if (size > ones(Bits.count)) throw usageError(`the count of ${symbol.name}, ${size}, does not fit in 24 bits`);
    const address = this.#take(Math.max(size, declared, content?.length ?? 0));
    bytes.writeUInt32LE(size, entry);
    bytes.writeUInt32LE(address, entry + WORD_BYTES);
    this.#place(symbol, address);
    this.buffers.set(symbol.name, { address, size });
  }

  #place({ name, buffer }: ProgramSymbol, address: number): void {
    this.buffers.set(name, { address, size: buffer?.size });
    if (buffer) this.#view(name, address, buffer.size).fill(Buffer.from(buffer.fill));
  }

  #take(size: number): number {
    const address = Math.ceil(this.#free / ALIGNMENT) * ALIGNMENT;
    this.#free = address + size;
    if (this.#free > MEMORY_BYTES) throw usageError(`the buffers do not fit in ${formatSize(MEMORY_BYTES)} of memory`);
    return address;
  }

  #view(place: string, address: number, length: number): Buffer {
    const bytes = this.memory.dma(address, length);
    if (bytes) return bytes;
    throw usageError(`${length} bytes at ${place} reach past the end of memory, at ${hex(MEMORY_BYTES)}`);
  }
}
