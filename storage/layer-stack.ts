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

  /** The layer that stores a chunk, looking from the `from`th down; nothing if the chunk is unmapped. */
  owner(chunk: number, from = 0): number | undefined {
    if (regionOf(chunk) !== this.#region) {
      this.#region = regionOf(chunk);
      this.#pages = [];
    }
    for (let depth = from; depth < this.#chain.length; depth++) {
      const layer = this.#chain[depth] ?? 0;
      const page = this.#pages[depth] ?? this.#map.page(layer, this.#region);
      this.#pages[depth] = page;
      const state = page.get(chunk);
      if (state !== State.absent) return state === State.stored ? layer : undefined;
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

  /** The change to the top layer that unmaps a chunk. Only one that a parent would show through needs a hole. */
  removal(chunk: number): ChunkChange {
    return { chunk, state: this.owner(chunk, 1) === undefined ? State.absent : State.hole };
  }
}
