import { StoreFailure } from "../core/scsi/medium.js";
import type { Operation } from "./commit-queue.js";
import type { Database } from "./database.js";
import { allocationKey, allUsage, chunkKey, indexOf, layerOf, usageKey } from "./keys.js";
import { seal, unseal } from "./seal.js";

export const REGION_CHUNKS = 2048;
const STATE_BITS = 2;
const STATES_PER_BYTE = 8 / STATE_BITS;
const PAGE_BYTES = REGION_CHUNKS / STATES_PER_BYTE;
const COUNT_BYTES = 6;
/** Enough for 128 GiB of blocks. */
const CACHED_PAGES = 16384;
/** Up to this many regions, asking for each page is cheaper than an iterator. */
const PROBED_REGIONS = 16;

/** What a layer says of a chunk: nothing, so that its parent decides; that it has it; or that it is unmapped. */
export const State = { absent: 0, stored: 1, hole: 2 } as const;

export type ChunkChange =
  | { readonly chunk: number; readonly state: typeof State.stored; readonly key: Buffer; readonly value: Buffer }
  | { readonly chunk: number; readonly state: typeof State.absent | typeof State.hole };

export function regionOf(chunk: number): number {
  return Math.floor(chunk / REGION_CHUNKS);
}

/** The states of the chunks of one region of a layer. */
export class AllocationPage {
  readonly key: Buffer;
  readonly #states: Buffer;
  /** Commits under way that carry a change to this page. Until they end, the cache is the only true copy. */
  pins = 0;

  constructor(key: Buffer, states: Buffer) {
    this.key = key;
    this.#states = states;
  }

  get(chunk: number): number {
    const slot = chunk % REGION_CHUNKS;
    const byte = this.#states[Math.floor(slot / STATES_PER_BYTE)] ?? 0;
    return (byte >> ((slot % STATES_PER_BYTE) * STATE_BITS)) & 0b11;
  }

  set(chunk: number, state: number): void {
    const slot = chunk % REGION_CHUNKS;
    const at = Math.floor(slot / STATES_PER_BYTE);
    this.#states[at] =
      this.#states.readUInt8(at) ^ ((this.get(chunk) ^ state) << ((slot % STATES_PER_BYTE) * STATE_BITS));
  }

  operation(): Operation {
    const { key } = this;
    const empty = this.#states.every((byte) => byte === State.absent);
    return empty ? { type: "del", key } : { type: "put", key, value: seal(key, this.#states) };
  }
}

/**
 * The allocation pages of all layers, behind one bounded cache, and how many chunks each layer stores.
 *
 * They tell a read which layer to ask, make UNMAP and GET LBA STATUS cost what is stored, and turn a chunk
 * that LevelDB has lost into an error instead of zeros.
 */
export class AllocationMap {
  readonly #database: Database;
  readonly #pages = new Map<string, AllocationPage>();
  readonly #usage = new Map<number, number>();
  #generation: number;

  static async load(database: Database): Promise<AllocationMap> {
    const map = new AllocationMap(database);
    await database.use("read", async () => {
      for await (const [key, value] of database.entries(allUsage)) {
        map.#usage.set(layerOf(key), unseal(key, value)?.readUIntBE(0, COUNT_BYTES) ?? 0);
      }
    });
    return map;
  }

  private constructor(database: Database) {
    this.#database = database;
    this.#generation = database.generation;
  }

  storedChunks(layer: number): number {
    return this.#usage.get(layer) ?? 0;
  }

  /** For a layer that has been erased. */
  forget(layer: number): Promise<void> {
    this.#usage.delete(layer);
    return this.#database.commit([{ type: "del", key: usageKey(layer) }]);
  }

  /** The page may be evicted at the next `await`. */
  page(layer: number, region: number): AllocationPage {
    if (this.#generation !== this.#database.generation) {
      this.#generation = this.#database.generation;
      this.#pages.clear();
    }
    const name = `${layer}/${region}`;
    const cached = this.#pages.get(name);
    if (cached) return cached;
    const key = allocationKey(layer, region);
    const value = this.#database.getNow(key);
    const states = value ? unseal(key, value) : Buffer.alloc(PAGE_BYTES);
    if (states?.length !== PAGE_BYTES) throw new StoreFailure("read", `allocation page ${name} is damaged`);
    if (this.#pages.size >= CACHED_PAGES) this.#evict();
    const page = new AllocationPage(key, states);
    this.#pages.set(name, page);
    return page;
  }

  /** In ascending order, at least those regions from `first` to `last` of which any of the layers says anything. */
  async *regions(layers: readonly number[], first: number, last: number): AsyncGenerator<number> {
    if (last - first < PROBED_REGIONS) {
      for (let region = first; region <= last; region++) yield region;
      return;
    }
    // All the iterators are made at once, so that they see one state of the database even if layers are merging.
    const iterators = layers.map((layer) =>
      this.#database.keys({ gte: allocationKey(layer, first), lte: allocationKey(layer, last) }),
    );
    const next = async (iterator: (typeof iterators)[number]): Promise<number> => {
      const key = await iterator.next();
      return key ? indexOf(key) : Number.POSITIVE_INFINITY;
    };
    try {
      const heads = await Promise.all(iterators.map(next));
      for (let region = Math.min(...heads); region <= last; region = Math.min(...heads)) {
        yield region;
        for (const [index, iterator] of iterators.entries())
          if (heads[index] === region) heads[index] = await next(iterator);
      }
    } finally {
      await Promise.all(iterators.map((iterator) => iterator.close()));
    }
  }

  /** Commits changes to a layer's chunks together with its pages and its count. The pages show them at once. */
  async commit(layer: number, changes: readonly ChunkChange[]): Promise<void> {
    const operations: Operation[] = [];
    const undo: [AllocationPage, chunk: number, state: number][] = [];
    const pages = new Set<AllocationPage>();
    let added = 0;
    try {
      let region = -1;
      let page: AllocationPage | undefined;
      for (const change of changes) {
        const { chunk, state } = change;
        if (!page || regionOf(chunk) !== region) {
          region = regionOf(chunk);
          page = this.page(layer, region);
        }
        const before = page.get(chunk);
        if (change.state === State.stored) operations.push({ type: "put", key: change.key, value: change.value });
        else if (before === State.stored) operations.push({ type: "del", key: chunkKey(layer, chunk) });
        if (before === state) continue;
        if (!pages.has(page)) page.pins++;
        pages.add(page);
        page.set(chunk, state);
        undo.push([page, chunk, before]);
        const step = Number(state === State.stored) - Number(before === State.stored);
        added += step;
        this.#usage.set(layer, this.storedChunks(layer) + step);
      }
      for (const changed of pages) operations.push(changed.operation());
      if (added !== 0) operations.push(this.#usageOperation(layer));
      await this.#database.commit(operations);
    } catch (error) {
      for (const [page, chunk, state] of undo) page.set(chunk, state);
      this.#usage.set(layer, this.storedChunks(layer) - added);
      throw error;
    } finally {
      for (const page of pages) page.pins--;
    }
  }

  #usageOperation(layer: number): Operation {
    const key = usageKey(layer);
    const count = Buffer.allocUnsafe(COUNT_BYTES);
    count.writeUIntBE(Math.max(0, this.storedChunks(layer)), 0, COUNT_BYTES);
    return { type: "put", key, value: seal(key, count) };
  }

  /** Drops the oldest eighth. One page at a time would make the Map's iterator wade through deleted entries. */
  #evict(): void {
    for (const [name, page] of this.#pages) {
      if (page.pins === 0) this.#pages.delete(name);
      if (this.#pages.size <= CACHED_PAGES - CACHED_PAGES / 8) return;
    }
  }
}
