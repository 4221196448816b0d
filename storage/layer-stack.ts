import {
  type AllocationMap,
  type AllocationPage,
  type ChunkChange,
  REGION_CHUNKS,
  regionOf,
  State,
} from "./allocation-map.js";

/** A chain of layers seen as one: the first that says anything of a chunk decides. It is good until the next `await`. */
export class LayerStack {
  readonly #map: AllocationMap;
  readonly #chain: readonly number[];
  #region = -1;
  #pages: (AllocationPage | undefined)[] = [];

  constructor(map: AllocationMap, chain: readonly number[]) {
    this.#map = map;
    this.#chain = chain;
  }

  /** The layer that stores a chunk; nothing if the chunk is unmapped. */
  owner(chunk: number): number | undefined {
    for (let depth = 0; depth < this.#chain.length; depth++) {
      const state = this.#state(depth, chunk);
      if (state !== State.absent) return state === State.stored ? this.#chain[depth] : undefined;
    }
    return undefined;
  }

  /** The mapped chunks of a region, from `first` up to `end`. */
  mapped(region: number, first: number, end: number): number[] {
    const chunks: number[] = [];
    const stop = Math.min(end, (region + 1) * REGION_CHUNKS);
    for (let chunk = Math.max(first, region * REGION_CHUNKS); chunk < stop; chunk++)
      if (this.owner(chunk) !== undefined) chunks.push(chunk);
    return chunks;
  }

  /**
   * The change to the top layer that unmaps a chunk. It needs a hole if an older layer stores the chunk, even behind
   * a hole: the layer with that hole may be merging into ours, and have passed this chunk by already.
   */
  removal(chunk: number): ChunkChange {
    const older = (_layer: number, depth: number): boolean => depth > 0 && this.#state(depth, chunk) === State.stored;
    return { chunk, state: this.#chain.some(older) ? State.hole : State.absent };
  }

  #state(depth: number, chunk: number): number {
    if (regionOf(chunk) !== this.#region) {
      this.#region = regionOf(chunk);
      this.#pages = [];
    }
    const page = this.#pages[depth] ?? this.#map.page(this.#chain[depth] ?? 0, this.#region);
    this.#pages[depth] = page;
    return page.get(chunk);
  }
}
