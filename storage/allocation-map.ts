import { StoreFailure } from "../core/scsi/medium.js";
import type { Operation } from "./commit-queue.js";
import type { Database } from "./database.js";
import { allocationKey, indexOf } from "./keys.js";
import { seal, unseal } from "./seal.js";

export const REGION_CHUNKS = 2048;
const STATE_BITS = 2;
const STATES_PER_BYTE = 8 / STATE_BITS;
const PAGE_BYTES = REGION_CHUNKS / STATES_PER_BYTE;
/** Two bits leave room for "unmapped here, whatever a parent layer holds". */
const State = { absent: 0, stored: 1 } as const;
/** Enough for 128 GiB of blocks. */
const CACHED_PAGES = 16384;
/** Up to this many regions, asking for each page is cheaper than an iterator. */
const PROBED_REGIONS = 16;

/** Which chunks of one region of a layer are stored. */
export class AllocationPage {
  readonly key: Buffer;
  readonly #states: Buffer;
  /** Commits under way that carry a change to this page. Until they end, the cache is the only true copy. */
  pins = 0;

  constructor(key: Buffer, states: Buffer) {
    this.key = key;
    this.#states = states;
  }

  has(chunk: number): boolean {
    const slot = chunk % REGION_CHUNKS;
    const byte = this.#states[Math.floor(slot / STATES_PER_BYTE)] ?? 0;
    return ((byte >> ((slot % STATES_PER_BYTE) * STATE_BITS)) & 0b11) === State.stored;
  }

  /** Turns an absent chunk into a stored one, or back. */
  toggle(chunk: number): void {
    const slot = chunk % REGION_CHUNKS;
    const at = Math.floor(slot / STATES_PER_BYTE);
    this.#states[at] = this.#states.readUInt8(at) ^ (State.stored << ((slot % STATES_PER_BYTE) * STATE_BITS));
  }

  operation(): Operation {
    const { key } = this;
    const empty = this.#states.every((byte) => byte === State.absent);
    return empty ? { type: "del", key } : { type: "put", key, value: seal(key, this.#states) };
  }
}

/**
 * The allocation pages of all layers, behind one bounded cache.
 *
 * They let a read skip holes, make UNMAP and GET LBA STATUS cost what is stored, and turn a chunk that
 * LevelDB has lost into an error instead of zeros.
 */
export class AllocationMap {
  readonly #database: Database;
  readonly #pages = new Map<string, AllocationPage>();
  #generation: number;

  constructor(database: Database) {
    this.#database = database;
    this.#generation = database.generation;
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

  /** In ascending order, at least those regions from `first` to `last` that store anything. */
  async *regions(layer: number, first: number, last: number): AsyncGenerator<number> {
    if (last - first < PROBED_REGIONS) {
      for (let region = first; region <= last; region++) yield region;
      return;
    }
    const range = { gte: allocationKey(layer, first), lte: allocationKey(layer, last) };
    for await (const key of this.#database.keys(range)) yield indexOf(key);
  }

  /** Commits puts and deletes of a layer's chunks together with the changes to its pages that they make. */
  async commit(layer: number, chunks: readonly Operation[]): Promise<void> {
    const toggled: [AllocationPage, number][] = [];
    const pages = new Set<AllocationPage>();
    try {
      let region = -1;
      let page: AllocationPage | undefined;
      for (const { type, key } of chunks) {
        const chunk = indexOf(key);
        if (!page || Math.floor(chunk / REGION_CHUNKS) !== region) {
          region = Math.floor(chunk / REGION_CHUNKS);
          page = this.page(layer, region);
        }
        if (page.has(chunk) === (type === "put")) continue;
        if (!pages.has(page)) page.pins++;
        pages.add(page);
        page.toggle(chunk);
        toggled.push([page, chunk]);
      }
      await this.#database.commit([...chunks, ...[...pages].map((changed) => changed.operation())]);
    } catch (error) {
      for (const [page, chunk] of toggled) page.toggle(chunk);
      throw error;
    } finally {
      for (const page of pages) page.pins--;
    }
  }

  /** Drops the oldest eighth. One page at a time would make the Map's iterator wade through deleted entries. */
  #evict(): void {
    for (const [name, page] of this.#pages) {
      if (page.pins === 0) this.#pages.delete(name);
      if (this.#pages.size <= CACHED_PAGES - CACHED_PAGES / 8) return;
    }
  }
}
