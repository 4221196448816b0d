import { readSync } from "node:fs";
import { type FileHandle, open } from "node:fs/promises";
import { allocate } from "../../core/slab.js";
import { Cursor, SEQUENCE_BYTES } from "../files/encoding.js";
import { BLOCK_TRAILER_BYTES, FOOTER_BYTES, MAGIC, RESTART_BYTES } from "../files/table-check.js";
import { BLOCK_BYTES } from "../leveldb.js";
import { KEY_BYTES, recordAt } from "./segment-keys.js";

/** A block ends with the entry that takes it past BLOCK_BYTES, so every key lies within this much of its start. */
const HEAD_BYTES = BLOCK_BYTES + 64;

export type Allocator = (length: number) => Buffer;

/** A value, and where it lies in the file. */
export interface Entry {
  /** Its key, as `rankOf` gives it. */
  readonly rank: number;
  readonly start: number;
  readonly length: number;
}

class BlockCursor extends Cursor {
  /** The next entry of a block, up to its value. A key that the index has shortened is padded with zeros. */
  entry(): { rank: number; length: number } | undefined {
    const [shared, keyBytes, length] = [this.varint(), this.varint(), this.varint()];
    const own = keyBytes - SEQUENCE_BYTES;
    if (!(shared === 0 && own > 0 && own <= KEY_BYTES && this.at + keyBytes <= this.bytes.length)) return undefined;
    const rank = this.bytes.readUIntBE(this.at, own) * 256 ** (KEY_BYTES - own);
    this.at += keyBytes;
    return { rank, length };
  }
}

/**
 * A table of a sealed segment, read without LevelDB, which can only hand over a whole value, in fresh memory, by way of
 * a mapping whose first touch is a page fault. The tables are uncompressed, and no key in them shares a prefix.
 *
 * Nothing here is trusted: an entry counts only if it has the right key, and its contents have seals of their own.
 */
export class TableFile {
  /** The first key. */
  readonly firstRank: number;
  readonly #file: FileHandle;
  /** For each block, a key that none of its own exceeds; and where it starts, with the end of the last one after. */
  readonly #bounds: Float64Array;
  readonly #offsets: Uint32Array;
  /** The start and length of each record that has been found, from the first key on. A block holds at most one. */
  readonly #places: Uint32Array;

  /** Nothing for a file that is not a whole table. */
  static async open(path: string): Promise<TableFile | undefined> {
    const file = await open(path, "r");
    let table: TableFile | undefined;
    try {
      const index = await readIndex(file);
      table = index && new TableFile(file, index);
      return table;
    } finally {
      if (!table) await file.close();
    }
  }

  private constructor(file: FileHandle, { bounds, offsets }: Index) {
    this.#file = file;
    this.#bounds = Float64Array.from(bounds);
    this.#offsets = Uint32Array.from(offsets);
    this.#places = new Uint32Array(2 * bounds.length);
    this.firstRank = this.entries(0)[0]?.rank ?? 0;
  }

  get blocks(): number {
    return this.#bounds.length;
  }

  /** The block that would hold a key. */
  blockOf(rank: number): number {
    let low = 0;
    for (let high = this.blocks - 1; low < high; ) {
      const middle = (low + high) >> 1;
      if ((this.#bounds[middle] ?? 0) < rank) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** The record with that key. */
  find(rank: number): Entry | undefined {
    const at = 2 * (recordAt(rank) - recordAt(this.firstRank));
    const length = this.#places[at + 1];
    if (length) return { rank, start: this.#places[at] ?? 0, length };
    const entry = this.entries(this.blockOf(rank)).find((other) => other.rank === rank);
    if (entry && length === 0) this.#places.set([entry.start, entry.length], at);
    return entry;
  }

  /** The entries of a block, as far as they make sense. */
  entries(block: number): Entry[] {
    const [offset, size] = this.#extent(block);
    const cursor = new BlockCursor(this.read(offset, Math.min(size, HEAD_BYTES)));
    const entries: Entry[] = [];
    // After the entries comes a restart point for each of them, and their count.
    while (cursor.at + RESTART_BYTES * (entries.length + 1) < size) {
      const entry = cursor.entry();
      if (!entry || !(cursor.at + entry.length <= size)) break;
      entries.push({ rank: entry.rank, start: offset + cursor.at, length: entry.length });
      cursor.at += entry.length;
    }
    return entries;
  }

  /** Short if the file is. */
  read(start: number, length: number, space: Allocator = allocate): Buffer {
    const bytes = space(length);
    const read = readSync(this.#file.fd, bytes, 0, length, start);
    return read === length ? bytes : bytes.subarray(0, read);
  }

  /** Brings blocks into the kernel's cache from the thread pool, so that reading them does not wait for the disk. */
  async prefetch(first: number, count: number): Promise<void> {
    const start = this.#offsets[first] ?? 0;
    const length = (this.#offsets[Math.min(this.blocks, first + count)] ?? 0) - start;
    await this.#file.read(allocate(length), 0, length, start);
  }

  /** Waits for the prefetches under way. */
  close(): Promise<void> {
    return this.#file.close();
  }

  #extent(block: number): [offset: number, size: number] {
    const offset = this.#offsets[block] ?? 0;
    return [offset, Math.max(0, (this.#offsets[block + 1] ?? 0) - offset - BLOCK_TRAILER_BYTES)];
  }
}

interface Index {
  readonly bounds: number[];
  readonly offsets: number[];
}

async function readIndex(file: FileHandle): Promise<Index | undefined> {
  const { size } = await file.stat();
  const read = async (start: number, length: number): Promise<Buffer> =>
    (await file.read(Buffer.alloc(length), 0, length, start)).buffer;
  const footer = size > FOOTER_BYTES ? await read(size - FOOTER_BYTES, FOOTER_BYTES) : undefined;
  if (footer?.readBigUInt64LE(FOOTER_BYTES - 8) !== MAGIC) return undefined;
  const handles = new Cursor(footer);
  const [, , start = 0, length = 0] = Array.from({ length: 4 }, () => handles.varint());
  if (!(start + length <= size)) return undefined;

  const cursor = new BlockCursor(await read(start, length));
  const index: Index = { bounds: [], offsets: [0] };
  while (cursor.at + RESTART_BYTES * (index.bounds.length + 1) < length) {
    const entry = cursor.entry();
    const end = cursor.varint() + cursor.varint() + BLOCK_TRAILER_BYTES;
    if (!entry || !(end <= size && end > (index.offsets.at(-1) ?? 0))) break;
    index.bounds.push(entry.rank);
    index.offsets.push(end);
  }
  return index.bounds.length > 0 ? index : undefined;
}
