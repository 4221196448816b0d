import type { Database } from "../database.js";
import { pageKey } from "../keys.js";
import type { Operation } from "../leveldb.js";
import { SEAL_BYTES, sealInPlace, unseal } from "../seal.js";
import { Mark } from "./address.js";

/** The entries of a page: chunks in a leaf, which is called a region, and pages at the levels above. */
export const FANOUT = 256;
const ROOT_LEVEL = 5;
const ENTRIES_BYTES = FANOUT * Float64Array.BYTES_PER_ELEMENT;
const VALUE_BYTES = ENTRIES_BYTES + Float64Array.BYTES_PER_ELEMENT + SEAL_BYTES;
/** Enough for 8 GiB of blocks. */
export const CACHED_PAGES = 8192;

export interface Page {
  readonly tree: PageTree;
  readonly level: number;
  readonly index: number;
  readonly entries: Float64Array;
  /** The generation in which it last changed. Its parent's entry repeats this, which shows up a stale page. */
  stamp: number;
}

/** The pages that all trees have in memory. */
export class PageCache {
  /** Counts checkpoints. */
  generation: number;
  /** In the order in which they may go. */
  readonly saved = new Set<Page>();
  /** Until a checkpoint has stored these, they are the only true copy. */
  readonly unsaved = new Set<Page>();

  constructor(generation: number) {
    this.generation = generation;
  }

  /** Drops an eighth at a time. One by one, the Set's iterator would wade through deleted entries. */
  trim(): void {
    const room = Math.max(CACHED_PAGES / 8, CACHED_PAGES - this.unsaved.size);
    if (this.saved.size <= room) return;
    for (const page of this.saved) {
      if (this.saved.size <= room - room / 8) return;
      this.saved.delete(page);
      page.tree.evict(page);
    }
  }

  /** Ends a generation: gives what stores its pages, and what to call once that is durable. */
  capture(): { operations: Operation[]; saved(): void } {
    const generation = this.generation++;
    const pages = [...this.unsaved].sort((a, b) => a.level - b.level);
    const saved = (): void => {
      for (const page of pages) {
        if (page.stamp > generation) continue;
        this.unsaved.delete(page);
        this.saved.add(page);
      }
    };
    return { operations: pages.map((page) => page.tree.store(page)), saved };
  }
}

/** What a checkpoint keeps of a tree. */
export interface TreeRoot {
  readonly layer: number;
  readonly stamp: number;
  readonly regions: number;
  readonly mapped: number;
}

/** The entries of one layer, as a radix tree of pages. An empty page is not stored, so a search skips what is empty. */
export class PageTree {
  readonly layer: number;
  /** The root page's; zero if the tree is empty. */
  stamp: number;
  /** No region from this one on has ever changed. That bounds what a damaged page can make lost. */
  regions: number;
  /** How many chunks the layer maps. */
  mapped: number;
  readonly #database: Database;
  readonly #cache: PageCache;
  readonly #pages = new Map<number, Page>();

  constructor(database: Database, cache: PageCache, { layer, stamp, regions, mapped }: TreeRoot) {
    this.#database = database;
    this.#cache = cache;
    this.layer = layer;
    this.stamp = stamp;
    this.regions = regions;
    this.mapped = mapped;
  }

  /** The entries of a region, unless it has none. */
  leaf(region: number): Float64Array | undefined {
    return region < this.regions ? this.#find(0, region)?.entries : undefined;
  }

  /** The entries of a region, which the next checkpoint will store. */
  edit(region: number): Float64Array {
    const { entries } = this.#touch(0, region);
    this.regions = Math.max(this.regions, region + 1);
    return entries;
  }

  /** The first region from `first` on that may have entries; Infinity if there is none. */
  nextRegion(first: number, level = ROOT_LEVEL, index = 0): number {
    const entries = this.#find(level, index)?.entries ?? [];
    const span = FANOUT ** (level - 1);
    for (let slot = Math.max(0, Math.floor(first / span) - index * FANOUT); slot < entries.length; slot++) {
      const child = index * FANOUT + slot;
      if (child * span >= this.regions) break;
      if (entries[slot] === 0) continue;
      const found = level === 1 ? child : this.nextRegion(first, level - 1, child);
      if (Number.isFinite(found)) return found;
    }
    return Number.POSITIVE_INFINITY;
  }

  evict({ level, index }: Page): void {
    this.#pages.delete(nameOf(level, index));
  }

  /** What stores an unsaved page. Its children have had their turn, and may have left it empty. */
  store({ level, index, entries, stamp }: Page): Operation {
    const key = pageKey(this.layer, level, index);
    if (entries.every((entry) => entry === 0)) {
      this.#link(level, index, 0);
      return { type: "del", key };
    }
    const value = Buffer.allocUnsafe(VALUE_BYTES);
    value.set(new Uint8Array(entries.buffer, entries.byteOffset, ENTRIES_BYTES));
    value.writeDoubleLE(stamp, ENTRIES_BYTES);
    return { type: "put", key, value: sealInPlace(key, value) };
  }

  #find(level: number, index: number): Page | undefined {
    const cached = this.#pages.get(nameOf(level, index));
    if (cached) return cached;
    const stamp =
      level === ROOT_LEVEL ? this.stamp : this.#find(level + 1, Math.floor(index / FANOUT))?.entries[index % FANOUT];
    return stamp ? this.#keep(level, index, this.#load(level, index, stamp), stamp) : undefined;
  }

  /** All that a damaged page covers is lost, and becomes sound again chunk by chunk as it is written. */
  #load(level: number, index: number, stamp: number): Float64Array {
    const key = pageKey(this.layer, level, index);
    const value = this.#database.getNow(key);
    const sound = value?.length === VALUE_BYTES && unseal(key, value)?.readDoubleLE(ENTRIES_BYTES) === stamp;
    return sound ? new Float64Array(value.buffer, value.byteOffset, FANOUT) : new Float64Array(FANOUT).fill(Mark.lost);
  }

  #keep(level: number, index: number, entries: Float64Array, stamp: number): Page {
    const page = { tree: this, level, index, entries, stamp };
    this.#pages.set(nameOf(level, index), page);
    this.#cache.saved.add(page);
    return page;
  }

  #touch(level: number, index: number): Page {
    const { generation, saved, unsaved } = this.#cache;
    const page = this.#find(level, index) ?? this.#keep(level, index, new Float64Array(FANOUT), 0);
    if (page.stamp === generation) return page;
    if (level < ROOT_LEVEL) this.#touch(level + 1, Math.floor(index / FANOUT));
    this.#link(level, index, generation);
    page.stamp = generation;
    saved.delete(page);
    unsaved.add(page);
    return page;
  }

  /** The parent of an unsaved page is unsaved too, and so in memory. */
  #link(level: number, index: number, stamp: number): void {
    const parent = this.#pages.get(nameOf(level + 1, Math.floor(index / FANOUT)));
    if (parent) parent.entries[index % FANOUT] = stamp;
    else this.stamp = stamp;
  }
}

function nameOf(level: number, index: number): number {
  return index * 8 + level;
}
