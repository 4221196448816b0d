import {
  type BlockRange,
  type Extent,
  type Medium,
  PROTECTION_BYTES,
  type Progress,
  type StoredBlocks,
} from "../core/scsi/medium.js";
import { type AllocationMap, type ChunkChange, regionOf, State } from "./allocation-map.js";
import { type Chunk, ChunkFormat } from "./chunk.js";
import type { Database } from "./database.js";
import { chunkKey, layerOf, MAX_INDEX } from "./keys.js";
import { LayerStack } from "./layer-stack.js";
import type { StoreParts } from "./reclaimer.js";
import type { VolumeKey } from "./volume-key.js";

/** How many regions that store something one call of `extents` looks at. */
const EXTENT_REGIONS = 1024;

/** The part of a range that lies in one chunk. */
interface Piece {
  readonly chunk: number;
  /** Its first block, counted from the start of the chunk and from the start of the range. */
  readonly inChunk: number;
  readonly inRange: number;
  readonly blocks: number;
  readonly mask: number;
}

/** The blocks of a chain of layers in LevelDB. Changes go to the first. */
export class LevelMedium implements Medium {
  readonly blockSize: number;
  readonly blocksPerPhysicalBlock: number;
  readonly destroyKey: Medium["destroyKey"];
  readonly #database: Database;
  readonly #map: AllocationMap;
  readonly #chain: () => number[];
  readonly #format: ChunkFormat;

  constructor({ database, map }: StoreParts, chain: () => number[], blockSize: number, key: VolumeKey | undefined) {
    this.#database = database;
    this.#map = map;
    this.#chain = chain;
    this.#format = new ChunkFormat(blockSize, key);
    this.destroyKey = key && ((): Promise<void> => key.replace());
    this.blockSize = blockSize;
    this.blocksPerPhysicalBlock = this.#format.blocks;
  }

  read(range: BlockRange): Promise<StoredBlocks> {
    return this.#database.use("read", async () => {
      const pieces = this.#pieces(range);
      const chunks = await this.#load(pieces);
      const whole = pieces.length === 1 ? chunks[0]?.data : undefined;
      const data = whole
        ? this.#blocksOf(whole, pieces[0]?.inChunk ?? 0, range.blocks)
        : Buffer.allocUnsafe(range.blocks * this.blockSize);
      let protection: Buffer | undefined;
      let unreadable: StoredBlocks["unreadable"];
      for (const [index, { inChunk, inRange, blocks, mask }] of pieces.entries()) {
        const chunk = chunks[index];
        if (!chunk) {
          this.#blocksOf(data, inRange, blocks).fill(0);
          continue;
        }
        if (!whole) data.set(this.#blocksOf(chunk.data, inChunk, blocks), inRange * this.blockSize);
        if (chunk.protection) {
          protection ??= Buffer.alloc(range.blocks * PROTECTION_BYTES, 0xff);
          protection.set(entriesOf(chunk.protection, inChunk, blocks), inRange * PROTECTION_BYTES);
        }
        const bad = chunk.bad & mask;
        if (bad !== 0) unreadable ??= range.lba + inRange + Math.log2(bad & -bad) - inChunk;
      }
      return { data, protection, unreadable };
    });
  }

  write(lba: number, data: Buffer, protection?: Buffer): Promise<void> {
    return this.#database.use("write", async () => {
      const pieces = this.#pieces({ lba, blocks: data.length / this.blockSize });
      const partial = pieces.filter(({ blocks }) => blocks < this.#format.blocks);
      const around = partial.length > 0 ? await this.#load(partial) : [];
      const size = this.#format.valueBytes(protection !== undefined);
      const space = Buffer.allocUnsafe(pieces.length * size);
      const layer = this.#layer;
      const operations = pieces.map((piece, index): ChunkChange => {
        const { inRange, blocks, mask } = piece;
        const fresh: Chunk = {
          data: this.#blocksOf(data, inRange, blocks),
          protection: protection && entriesOf(protection, inRange, blocks),
          written: mask,
          bad: 0,
        };
        if (blocks < this.#format.blocks) return this.#merge(piece, around[partial.indexOf(piece)], fresh);
        const key = chunkKey(layer, piece.chunk);
        const value = this.#format.encode(key, fresh, space.subarray(index * size, (index + 1) * size));
        return { chunk: piece.chunk, state: State.stored, key, value };
      });
      await this.#map.commit(this.#layer, operations);
    });
  }

  markBad(range: BlockRange): Promise<void> {
    return this.#database.use("write", () => this.#wipe(this.#pieces(range), true));
  }

  unmap({ lba, blocks }: BlockRange, progress?: Progress): Promise<void> {
    return this.#database.use("write", async () => {
      const perChunk = this.#format.blocks;
      const first = Math.ceil(lba / perChunk);
      const end = Math.floor((lba + blocks) / perChunk);
      const headEnd = Math.min(first * perChunk, lba + blocks);
      const tailStart = Math.max(end * perChunk, headEnd);
      const head = this.#pieces({ lba, blocks: headEnd - lba });
      await this.#wipe([...head, ...this.#pieces({ lba: tailStart, blocks: lba + blocks - tailStart })], false);
      for await (const stored of this.#storedChunks(first, end)) {
        progress?.(Math.max(lba, (stored[0] ?? 0) * perChunk));
        const stack = this.#stack();
        await this.#map.commit(
          this.#layer,
          stored.map((chunk) => stack.removal(chunk)),
        );
      }
    });
  }

  extents({ lba, blocks }: BlockRange, limit: number): Promise<Extent[]> {
    return this.#database.use("read", async () => {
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
      let regions = 0;
      for await (const stored of this.#storedChunks(Math.floor(lba / perChunk), Math.ceil((lba + blocks) / perChunk))) {
        for (const chunk of stored) {
          extend(chunk * perChunk, false);
          extend((chunk + 1) * perChunk, true);
        }
        if (extents.length > limit || ++regions === EXTENT_REGIONS) return extents.slice(0, limit);
      }
      extend(lba + blocks, false);
      return extents.slice(0, limit);
    });
  }

  flush(): Promise<void> {
    return this.#database.flush();
  }

  purge(): Promise<void> {
    const range = { gte: chunkKey(this.#layer, 0), lte: chunkKey(this.#layer, MAX_INDEX) };
    return this.#database.use("write", () => this.#database.compact(range));
  }

  get #layer(): number {
    return this.#chain()[0] ?? 0;
  }

  #stack(): LayerStack {
    return new LayerStack(this.#map, this.#chain());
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
    return data.subarray(first * this.blockSize, (first + count) * this.blockSize);
  }

  /** The chunk of each piece, where one is stored. */
  async #load(pieces: readonly Piece[], mayRetry = true): Promise<(Chunk | undefined)[]> {
    const stack = this.#stack();
    const keys = pieces.map(({ chunk }) => {
      const layer = stack.owner(chunk);
      return layer === undefined ? undefined : chunkKey(layer, chunk);
    });
    const values = await this.#database.getMany(keys.filter((key) => key !== undefined));
    if (mayRetry && values.includes(undefined)) {
      // A merge takes no range lock, so the chunk may only be on its way from one layer to the next.
      await this.#database.settled();
      return this.#load(pieces, !this.#sameOwners(pieces, keys));
    }
    let next = 0;
    return keys.map((key) => key && this.#format.decode(key, values[next++]));
  }

  #sameOwners(pieces: readonly Piece[], keys: readonly (Buffer | undefined)[]): boolean {
    const stack = this.#stack();
    return keys.every((key, index) => (key && layerOf(key)) === stack.owner(pieces[index]?.chunk ?? 0));
  }

  /** Lays `fresh`, which holds only the piece's blocks, over what its chunk held. */
  #merge({ chunk, inChunk, blocks, mask }: Piece, old: Chunk | undefined, fresh: Chunk): ChunkChange {
    const key = chunkKey(this.#layer, chunk);
    const base = old ?? this.#format.blank();
    const written = (base.written & ~mask) | fresh.written;
    const bad = (base.bad & ~mask) | fresh.bad;
    if ((written | bad) === 0) return this.#stack().removal(chunk);
    base.data.set(fresh.data, inChunk * this.blockSize);
    const protection = base.protection ?? (fresh.protection && Buffer.alloc(this.#format.protectionBytes, 0xff));
    if (protection) entriesOf(protection, inChunk, blocks).fill(fresh.protection ?? 0xff);
    return {
      chunk,
      state: State.stored,
      key,
      value: this.#format.encode(key, { data: base.data, protection, written, bad }),
    };
  }

  /** Takes the data out of some blocks of each chunk, and leaves them either unwritten or bad. */
  async #wipe(pieces: readonly Piece[], bad: boolean): Promise<void> {
    const chunks = await this.#load(pieces);
    const operations = pieces.flatMap((piece, index) => {
      if (!bad && !chunks[index]) return [];
      const data = Buffer.alloc(piece.blocks * this.blockSize);
      return this.#merge(piece, chunks[index], {
        data,
        protection: undefined,
        written: 0,
        bad: bad ? piece.mask : 0,
      });
    });
    await this.#map.commit(this.#layer, operations);
  }

  /** The stored chunks from `first` up to `end`, a region at a time. */
  async *#storedChunks(first: number, end: number): AsyncGenerator<number[]> {
    if (first >= end) return;
    for await (const region of this.#map.regions(this.#chain(), regionOf(first), regionOf(end - 1))) {
      const stored = this.#stack().mapped(region, first, end);
      if (stored.length > 0) yield stored;
    }
  }
}

function entriesOf(protection: Buffer, first: number, count: number): Buffer {
  return protection.subarray(first * PROTECTION_BYTES, (first + count) * PROTECTION_BYTES);
}
