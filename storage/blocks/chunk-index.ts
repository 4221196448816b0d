import type { Database } from "../database.js";
import type { Operation } from "../leveldb.js";
import { isAddress, isMapped, Mark } from "./address.js";
import { ANYTHING, type Change, entryAt } from "./change.js";
import { CACHED_PAGES, FANOUT, PageCache, PageTree, type TreeRoot } from "./page-tree.js";

export const REGION_CHUNKS = FANOUT;
/** Enough for 4 GiB of blocks. */
const CACHED_INHERITANCES = 4096;
const NOTHING = new Float64Array(REGION_CHUNKS);

export function regionOf(chunk: number): number {
  return Math.floor(chunk / REGION_CHUNKS);
}

/** Hears that an address has come into use, with 1, or gone out of use, with -1. */
export type Accountant = (address: number, step: number) => void;

/** A layer and its ancestors, in the order in which a read asks them. */
export type Chain = readonly [head: number, ...ancestors: number[]];

/** For each chunk of each layer, an address or a mark. It shows exactly the changes that have been logged. */
export class ChunkIndex {
  readonly #database: Database;
  readonly #cache: PageCache;
  readonly #trees = new Map<number, PageTree>();
  /** By region and then by layer: what that layer and its ancestors make of it. With this, depth costs a read nothing. */
  readonly #inheritances = new Map<number, Map<number, Float64Array>>();
  readonly #bequeathers = new Set<number>();
  #inheritanceCount = 0;

  constructor(database: Database, generation: number, roots: readonly TreeRoot[]) {
    this.#database = database;
    this.#cache = new PageCache(generation + 1);
    for (const root of roots) this.#trees.set(root.layer, new PageTree(database, this.#cache, root));
  }

  /** How much of the cache is waiting for a checkpoint. */
  get unsavedShare(): number {
    return this.#cache.unsaved.size / CACHED_PAGES;
  }

  /** Returns a promise if the index cannot be asked now. */
  readable(): Promise<void> | undefined {
    return this.#database.readable();
  }

  mappedChunks(layer: number): number {
    return Math.max(0, this.#trees.get(layer)?.mapped ?? 0);
  }

  /** One layer's own entries. They are good until the next `await`. */
  region(layer: number, region: number): Readonly<Float64Array> {
    this.#cache.trim();
    return this.#trees.get(layer)?.leaf(region) ?? NOTHING;
  }

  /** The entry of the first layer that says anything of a chunk. */
  resolve(chain: Chain, chunk: number): number {
    const region = regionOf(chunk);
    const slot = chunk - region * REGION_CHUNKS;
    const own = this.region(chain[0], region)[slot] ?? Mark.absent;
    return own !== Mark.absent || chain.length === 1 ? own : (this.#inheritance(chain, region)[slot] ?? Mark.absent);
  }

  /** The first region from `first` on of which any of the layers may say something; Infinity if there is none. */
  nextRegion(layers: readonly number[], first: number): number {
    return Math.min(...layers.map((layer) => this.#trees.get(layer)?.nextRegion(first) ?? Number.POSITIVE_INFINITY));
  }

  /** Applies all of the changes or, if a page cannot be read, none. */
  apply(changes: readonly Change[], account: Accountant): void {
    for (const { layer, chunk } of changes) this.#tree(layer).edit(regionOf(chunk));
    for (const { layer, chunk, count, to, expected } of changes) {
      const tree = this.#tree(layer);
      const region = regionOf(chunk);
      const entries = tree.edit(region);
      for (let offset = 0, slot = chunk - region * REGION_CHUNKS; offset < count; offset++, slot++) {
        const before = entries[slot] ?? Mark.absent;
        if (expected !== ANYTHING && before !== entryAt(expected, offset)) continue;
        const after = entryAt(to, offset);
        entries[slot] = after;
        tree.mapped += Number(isMapped(after)) - Number(isMapped(before));
        if (isAddress(after)) account(after, 1);
        if (isAddress(before)) account(before, -1);
      }
      if (this.#bequeathers.has(layer)) this.#forgetInheritances(region);
    }
    this.#cache.trim();
  }

  /** The index as it is now, for a checkpoint. */
  capture(): { generation: number; roots: TreeRoot[]; operations: Operation[]; saved(): void } {
    const { generation } = this.#cache;
    const pages = this.#cache.capture();
    const trees = [...this.#trees.values()];
    const roots = trees
      .filter(({ stamp }) => stamp !== 0)
      .map(({ layer, stamp, regions, mapped }) => ({ layer, stamp, regions, mapped }));
    const saved = (): void => {
      pages.saved();
      for (const { layer, stamp } of trees) if (stamp === 0) this.#trees.delete(layer);
    };
    return { generation, roots, operations: pages.operations, saved };
  }

  #tree(layer: number): PageTree {
    let tree = this.#trees.get(layer);
    if (!tree) {
      tree = new PageTree(this.#database, this.#cache, { layer, stamp: 0, regions: 0, mapped: 0 });
      this.#trees.set(layer, tree);
    }
    return tree;
  }

  #inheritance(chain: Chain, region: number): Float64Array {
    const parent = chain[1] ?? 0;
    const cached = this.#inheritances.get(region)?.get(parent);
    if (cached) return cached;
    let entries = NOTHING;
    for (const layer of chain.slice(1)) {
      this.#bequeathers.add(layer);
      const theirs = this.region(layer, region);
      if (theirs === NOTHING) continue;
      if (entries === NOTHING) entries = new Float64Array(REGION_CHUNKS);
      for (let slot = 0; slot < REGION_CHUNKS; slot++) entries[slot] ||= theirs[slot] ?? Mark.absent;
    }
    if (this.#inheritanceCount >= CACHED_INHERITANCES) this.#evictInheritances();
    this.#inheritances.set(region, (this.#inheritances.get(region) ?? new Map()).set(parent, entries));
    this.#inheritanceCount++;
    return entries;
  }

  #evictInheritances(): void {
    for (const region of this.#inheritances.keys()) {
      if (this.#inheritanceCount <= CACHED_INHERITANCES - CACHED_INHERITANCES / 8) return;
      this.#forgetInheritances(region);
    }
  }

  #forgetInheritances(region: number): void {
    this.#inheritanceCount -= this.#inheritances.get(region)?.size ?? 0;
    this.#inheritances.delete(region);
    if (this.#inheritanceCount === 0) this.#bequeathers.clear();
  }
}
