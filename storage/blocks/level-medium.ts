import { setImmediate as nextTurn } from "node:timers/promises";
import {
  type BlockRange,
  type Extent,
  type Medium,
  PROTECTION_BYTES,
  type Progress,
  type StoredBlocks,
} from "../../core/scsi/medium.js";
import { allocate } from "../../core/slab.js";
import type { VolumeKey } from "../volume-key.js";
import { isMapped, Mark, RECORD_CHUNKS } from "./address.js";
import type { BlockLog } from "./block-log.js";
import { ANYTHING, type Request } from "./change.js";
import { type Chunk, ChunkFormat } from "./chunk.js";
import { type Chain, REGION_CHUNKS, regionOf } from "./chunk-index.js";
import { ChunkLoader, FETCH_CHUNKS, transientSpace } from "./chunk-loader.js";
import type { Cleaner } from "./cleaner.js";

/** How many regions that store something one call of `extents` looks at. */
const EXTENT_REGIONS = 4096;
/** How many regions are looked at, and unmapped, in one turn of the event loop. */
const STEP_REGIONS = 128;

/** The part of a range that lies in one chunk. */
interface Piece {
  readonly chunk: number;
  /** Its first block, counted from the start of the chunk and from the start of the range. */
  readonly inChunk: number;
  readonly inRange: number;
  readonly blocks: number;
  readonly mask: number;
}

/** Consecutive chunks of one region. */
interface Run {
  readonly chunk: number;
  count: number;
}

/** The blocks of a chain of layers. Changes go to the first. */
export class LevelMedium implements Medium {
  readonly blockSize: number;
  readonly blocksPerPhysicalBlock: number;
  readonly destroyKey: Medium["destroyKey"];
  readonly #log: BlockLog;
  readonly #cleaner: Cleaner;
  readonly #chain: () => Chain;
  readonly #format: ChunkFormat;
  readonly #loader: ChunkLoader;

  constructor(log: BlockLog, cleaner: Cleaner, chain: () => Chain, blockSize: number, key: VolumeKey | undefined) {
    this.#log = log;
    this.#cleaner = cleaner;
    this.#chain = chain;
    this.#format = new ChunkFormat(blockSize, key);
    this.#loader = new ChunkLoader(log, chain, this.#format);
    this.destroyKey = key && ((): Promise<void> => key.replace());
    this.blockSize = blockSize;
    this.blocksPerPhysicalBlock = this.#format.blocks;
  }

  async read(range: BlockRange): Promise<StoredBlocks> {
    const pieces = this.#pieces(range);
    this.#cleaner.traffic += pieces.length;
    let data: Buffer | undefined;
    let protection: Buffer | undefined;
    let unreadable: StoredBlocks["unreadable"];
    for (let first = 0; first < pieces.length; first += FETCH_CHUNKS) {
      const some = pieces.length > FETCH_CHUNKS ? pieces.slice(first, first + FETCH_CHUNKS) : pieces;
      const loading = this.#loader.load(some, pieces.length > 1 ? transientSpace() : undefined);
      const chunks = Array.isArray(loading) ? loading : await loading;
      for (let index = 0; index < some.length; index++) {
        const { inChunk, inRange, blocks, mask } = some[index] as Piece;
        const chunk = chunks[index];
        const stored = chunk && this.#blocksOf(chunk.data, inChunk, blocks);
        data ??= stored && pieces.length === 1 ? stored : Buffer.allocUnsafe(range.blocks * this.blockSize);
        if (!stored) this.#blocksOf(data, inRange, blocks).fill(0);
        else if (stored !== data) data.set(stored, inRange * this.blockSize);
        if (chunk?.protection) {
          protection ??= allocate(range.blocks * PROTECTION_BYTES).fill(0xff);
          protection.set(entriesOf(chunk.protection, inChunk, blocks), inRange * PROTECTION_BYTES);
        }
        const bad = (chunk?.bad ?? 0) & mask;
        if (bad !== 0) unreadable ??= range.lba + inRange + Math.log2(bad & -bad) - inChunk;
      }
    }
    return { data: data ?? Buffer.alloc(0), protection, unreadable };
  }

  async write(lba: number, data: Buffer, protection?: Buffer, durable = false): Promise<void> {
    const room = this.#cleaner.admit(data.length);
    if (room) await room;
    const fresh = ({ inRange, blocks, mask }: Piece): Chunk => ({
      data: this.#blocksOf(data, inRange, blocks),
      protection: protection && entriesOf(protection, inRange, blocks),
      written: mask,
      bad: 0,
    });
    const pieces = this.#pieces({ lba, blocks: data.length / this.blockSize });
    this.#cleaner.traffic += pieces.length;
    const partial = pieces.filter(({ blocks }) => blocks < this.#format.blocks);
    const around = partial.length > 0 ? await this.#loader.load(partial) : [];
    const requests = partial.map(
      (piece, index): Request => ({ ...this.#merge(piece, around[index], fresh(piece)), durable }),
    );
    const whole = partial.length > 0 ? pieces.filter((piece) => !partial.includes(piece)) : pieces;
    const size = this.#format.valueBytes(protection !== undefined);
    const values = allocate(whole.length * size);
    let start = 0;
    for (let index = 0; index < whole.length; index++) {
      const piece = whole[index] as Piece;
      this.#format.encode(piece.chunk, fresh(piece), values, index * size);
      // Records are aligned, so that none crosses a region, and aligned reads need the fewest.
      if ((piece.chunk + 1) % RECORD_CHUNKS !== 0 && index + 1 < whole.length) continue;
      const count = index + 1 - start;
      const record = count === whole.length ? values : values.subarray(start * size, (index + 1) * size);
      requests.push(this.#request(piece.chunk + 1 - count, count, record, durable));
      start = index + 1;
    }
    await this.#log.commit(requests);
  }

  async markBad(range: BlockRange): Promise<void> {
    await this.#cleaner.admit(range.blocks * this.blockSize);
    await this.#wipe(this.#pieces(range), true);
  }

  async unmap({ lba, blocks }: BlockRange, progress?: Progress): Promise<void> {
    const perChunk = this.#format.blocks;
    const first = Math.ceil(lba / perChunk);
    const end = Math.floor((lba + blocks) / perChunk);
    const headEnd = Math.min(first * perChunk, lba + blocks);
    const tailStart = Math.max(end * perChunk, headEnd);
    const head = this.#pieces({ lba, blocks: headEnd - lba });
    await this.#wipe([...head, ...this.#pieces({ lba: tailStart, blocks: lba + blocks - tailStart })], false);
    for await (const runs of this.#mappedRuns(first, end)) {
      progress?.(Math.max(lba, (runs[0]?.chunk ?? 0) * perChunk));
      await this.#log.commit(runs.map(({ chunk, count }) => this.#removal(chunk, count)));
    }
  }

  async extents({ lba, blocks }: BlockRange, limit: number): Promise<Extent[]> {
    const perChunk = this.#format.blocks;
    const extents: { lba: number; blocks: number; mapped: boolean }[] = [];
    let reached = lba;
    const extend = (to: number, mapped: boolean): void => {
      const added = Math.min(to, lba + blocks) - reached;
      if (added <= 0) return;
      const last = extents.at(-1);
      if (last?.mapped === mapped) last.blocks += added;
      else extents.push({ lba: reached, blocks: added, mapped });
      reached += added;
    };
    let steps = 0;
    for await (const runs of this.#mappedRuns(Math.floor(lba / perChunk), Math.ceil((lba + blocks) / perChunk))) {
      for (const { chunk, count } of runs) {
        extend(chunk * perChunk, false);
        extend((chunk + count) * perChunk, true);
      }
      if (extents.length > limit || ++steps * STEP_REGIONS >= EXTENT_REGIONS) return extents.slice(0, limit);
    }
    extend(lba + blocks, false);
    return extents.slice(0, limit);
  }

  flush(): Promise<void> {
    return this.#log.flush();
  }

  purge(): Promise<void> {
    return this.#cleaner.purge(this.#chain()[0]);
  }

  #request(chunk: number, count: number, to: Request["to"], durable = false): Request {
    return { layer: this.#chain()[0], chunk, count, to, expected: ANYTHING, durable };
  }

  /** With a parent it takes a hole, even over another: the layer with that one may be merging into ours just now. */
  #removal(chunk: number, count: number): Request {
    return this.#request(chunk, count, this.#chain().length > 1 ? Mark.hole : Mark.absent);
  }

  #pieces({ lba, blocks }: BlockRange): Piece[] {
    const perChunk = this.#format.blocks;
    const pieces: Piece[] = [];
    for (let inRange = 0; inRange < blocks; ) {
      const inChunk = (lba + inRange) % perChunk;
      const count = Math.min(perChunk - inChunk, blocks - inRange);
      const chunk = (lba + inRange - inChunk) / perChunk;
      pieces.push({ chunk, inChunk, inRange, blocks: count, mask: ((1 << count) - 1) << inChunk });
      inRange += count;
    }
    return pieces;
  }

  #blocksOf(data: Buffer, first: number, count: number): Buffer {
    const length = count * this.blockSize;
    return length === data.length ? data : data.subarray(first * this.blockSize, first * this.blockSize + length);
  }

  /** Lays `fresh`, which holds only the piece's blocks, over what its chunk held. */
  #merge({ chunk, inChunk, blocks, mask }: Piece, old: Chunk | undefined, fresh: Chunk): Request {
    const base = old ?? this.#format.blank();
    const written = (base.written & ~mask) | fresh.written;
    const bad = (base.bad & ~mask) | fresh.bad;
    if ((written | bad) === 0) return this.#removal(chunk, 1);
    base.data.set(fresh.data, inChunk * this.blockSize);
    const protection = base.protection ?? (fresh.protection && Buffer.alloc(this.#format.protectionBytes, 0xff));
    if (protection) entriesOf(protection, inChunk, blocks).fill(fresh.protection ?? 0xff);
    const record = allocate(this.#format.valueBytes(protection !== undefined));
    return this.#request(chunk, 1, this.#format.encode(chunk, { data: base.data, protection, written, bad }, record));
  }

  /** Takes the data out of some blocks of each chunk, and leaves them either unwritten or bad. */
  async #wipe(pieces: readonly Piece[], bad: boolean): Promise<void> {
    const chunks = await this.#loader.load(pieces);
    const requests = pieces.flatMap((piece, index) => {
      if (!bad && !chunks[index]) return [];
      const data = Buffer.alloc(piece.blocks * this.blockSize);
      return this.#merge(piece, chunks[index], { data, protection: undefined, written: 0, bad: bad ? piece.mask : 0 });
    });
    await this.#log.commit(requests);
  }

  /** The mapped chunks from `first` up to `end`, some regions at a time. */
  async *#mappedRuns(first: number, end: number): AsyncGenerator<Run[]> {
    const { index } = this.#log;
    for (let chunk = first; chunk < end; ) {
      await (chunk === first ? undefined : nextTurn());
      await index.readable();
      const chain = this.#chain();
      const runs: Run[] = [];
      for (let step = 0; step < STEP_REGIONS && chunk < end; step++) {
        chunk = Math.max(chunk, index.nextRegion(chain, regionOf(chunk)) * REGION_CHUNKS);
        let run: Run | undefined;
        for (const stop = Math.min(end, (regionOf(chunk) + 1) * REGION_CHUNKS); chunk < stop; chunk++) {
          if (!isMapped(index.resolve(chain, chunk))) run = undefined;
          else if (run) run.count++;
          else {
            run = { chunk, count: 1 };
            runs.push(run);
          }
        }
      }
      if (runs.length > 0) yield runs;
    }
  }
}

function entriesOf(protection: Buffer, first: number, count: number): Buffer {
  if (count * PROTECTION_BYTES === protection.length) return protection;
  return protection.subarray(first * PROTECTION_BYTES, (first + count) * PROTECTION_BYTES);
}
