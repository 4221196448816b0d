import { allocate } from "../../core/slab.js";
import { isAddress, Mark, slotOf } from "./address.js";
import type { BlockLog } from "./block-log.js";
import type { Chunk, ChunkFormat } from "./chunk.js";
import type { Chain } from "./chunk-index.js";
import { follows } from "./copies.js";
import type { Wanted } from "./segment-reader.js";
import type { Records } from "./segments.js";
import type { Allocator } from "./table-file.js";

/** How many chunks to load at a time. From a segment that is not sealed, each may bring a whole record with it. */
export const FETCH_CHUNKS = 64;
/** No value is larger. */
const VALUE_BYTES = 4352;

type Chunks = (Chunk | undefined)[];

const scratch = Buffer.allocUnsafeSlow(FETCH_CHUNKS * VALUE_BYTES);

/** Memory for chunks that are copied on before anything else runs. It is the same each time, and so in the CPU's cache. */
export function transientSpace(): Allocator {
  let used = 0;
  return (length) => {
    used += length;
    return used <= scratch.length ? scratch.subarray(used - length, used) : allocate(length);
  };
}

/** The chunks of pieces from `first` on, which lie side by side in one record. */
class Span implements Wanted {
  readonly address: number;
  readonly first: number;
  count = 1;
  readonly #format: ChunkFormat;

  constructor(format: ChunkFormat, address: number, first: number) {
    this.#format = format;
    this.address = address;
    this.first = first;
  }

  bounds(recordBytes: number): [start: number, end: number] {
    const size = this.#format.valueBytesIn(recordBytes);
    return [slotOf(this.address) * size, (slotOf(this.address) + this.count) * size];
  }
}

/** Reads chunks as a chain of layers has them. */
export class ChunkLoader {
  readonly #log: BlockLog;
  readonly #chain: () => Chain;
  readonly #format: ChunkFormat;

  constructor(log: BlockLog, chain: () => Chain, format: ChunkFormat) {
    this.#log = log;
    this.#chain = chain;
    this.#format = format;
  }

  /** The chunk of each piece, where one is mapped. Those that it gives at once may lie in memory from `space`. */
  load(pieces: readonly { readonly chunk: number }[], space?: Allocator): Chunks | Promise<Chunks> {
    const { index, segments } = this.#log;
    const wait = index.readable() ?? segments.budget.wait;
    if (wait) return wait.then(() => this.load(pieces));
    const chain = this.#chain();
    const chunks: Chunks = [];
    const spans: Span[] = [];
    let previous: number = Mark.absent;
    for (const { chunk } of pieces) {
      const entry = index.resolve(chain, chunk);
      if (follows(previous, entry)) (spans.at(-1) as Span).count++;
      else if (isAddress(entry)) spans.push(new Span(this.#format, entry, chunks.length));
      chunks.push(entry === Mark.lost ? this.#format.damaged() : undefined);
      previous = entry;
    }
    const decode = (records: Records): Chunks => {
      for (let index = 0; index < spans.length; index++) {
        const { first, count } = spans[index] as Span;
        for (let slot = 0; slot < count; slot++) {
          chunks[first + slot] = this.#format.decode(pieces[first + slot]?.chunk ?? 0, records[index], slot);
        }
      }
      return chunks;
    };
    const records = segments.fetch(spans, space);
    return Array.isArray(records) ? decode(records) : records.then(decode);
  }
}
