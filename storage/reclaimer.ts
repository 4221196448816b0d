import { type AllocationMap, type ChunkChange, REGION_CHUNKS, State } from "./allocation-map.js";
import type { Catalog } from "./catalog.js";
import type { Database } from "./database.js";
import { allocationKey, chunkKey, indexOf, MAX_INDEX } from "./keys.js";
import type { Layers } from "./layers.js";
import { seal, unseal } from "./seal.js";

/** Small enough that neither other writes nor a shutdown wait long for one step. */
const STEP_KEYS = 16384;

export interface StoreParts {
  readonly database: Database;
  readonly catalog: Catalog;
  readonly map: AllocationMap;
  readonly layers: Layers;
}

/**
 * Frees, in the background, the layers that nothing names any more. One without children is erased; one with a single
 * child is first merged into it. It keeps no state of its own, so a restart carries on where it stopped.
 */
export class Reclaimer {
  readonly #parts: StoreParts;
  readonly #onError: (error: unknown) => void;
  #running: Promise<void> = Promise.resolve();
  #stopped = false;

  constructor(parts: StoreParts, onError: (error: unknown) => void) {
    this.#parts = parts;
    this.#onError = onError;
  }

  /** Resolves when all that can be freed now is gone, or the attempt has ended. */
  wake(): Promise<void> {
    this.#running = this.#running.then(() => this.#collect()).catch(this.#onError);
    return this.#running;
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    await this.#running;
  }

  async #collect(): Promise<void> {
    const { database, catalog, map, layers } = this.#parts;
    while (!this.#stopped) {
      const orphans = layers.orphans();
      const orphan =
        orphans.find(({ children }) => children.length === 0) ?? orphans.find(({ children }) => children.length === 1);
      if (!orphan) return;
      const {
        layer,
        children: [child],
      } = orphan;
      if (child === undefined) {
        await this.#erase((index) => chunkKey(layer, index));
        await this.#erase((index) => allocationKey(layer, index));
        if (this.#stopped) return;
        await database.use("write", () => map.forget(layer));
        await catalog.change(layers.without(layer));
      } else {
        await this.#eachBatch(
          (index) => allocationKey(layer, index),
          1,
          ([key]) => this.#merge(layer, child, key ? indexOf(key) : 0),
        );
        if (!this.#stopped) await catalog.change(layers.withParent(child, layers.parent(layer)));
      }
    }
  }

  /** Gives `child` what it has been reading from `layer` in one region. It may be taking writes meanwhile. */
  async #merge(layer: number, child: number, region: number): Promise<void> {
    const { database, map, layers } = this.#parts;
    const inherited = (state: number): number[] => {
      const [theirs, ours] = [map.page(layer, region), map.page(child, region)];
      const chunks = Array.from({ length: REGION_CHUNKS }, (_, index) => region * REGION_CHUNKS + index);
      return chunks.filter((chunk) => ours.get(chunk) === State.absent && theirs.get(chunk) === state);
    };
    const wanted = inherited(State.stored);
    const values = await database.getMany(wanted.map((chunk) => chunkKey(layer, chunk)));
    // From here to the commit there is no await, so a write to the child comes wholly before or wholly after.
    const still = new Set(inherited(State.stored));
    const changes = wanted.flatMap((chunk, index): ChunkChange[] => {
      if (!still.has(chunk)) return [];
      const [key, value] = [chunkKey(child, chunk), values[index]];
      const body = value && unseal(chunkKey(layer, chunk), value);
      // A damaged chunk stays damaged.
      return [{ chunk, state: State.stored, key, value: body ? seal(key, body) : Buffer.of(0) }];
    });
    const holes = layers.parent(layer) === undefined ? [] : inherited(State.hole);
    await map.commit(child, [...changes, ...holes.map((chunk) => ({ chunk, state: State.hole }))]);
  }

  #erase(keyOf: (index: number) => Buffer): Promise<void> {
    const { database } = this.#parts;
    return this.#eachBatch(keyOf, STEP_KEYS, async (keys) => {
      await database.commit(keys.map((key) => ({ type: "del", key })));
      // A delete only adds a tombstone; an idle store would keep the space for ever.
      const [gte, lte] = [keys[0], keys.at(-1)];
      if (gte && lte) await database.compact({ gte, lte });
    });
  }

  async #eachBatch(
    keyOf: (index: number) => Buffer,
    size: number,
    work: (keys: Buffer[]) => Promise<void>,
  ): Promise<void> {
    const { database } = this.#parts;
    let next: number | undefined = 0;
    while (next !== undefined && !this.#stopped) {
      const gte = keyOf(next);
      next = await database.use("write", async () => {
        const keys = await database.firstKeys({ gte, lte: keyOf(MAX_INDEX) }, size);
        const last = keys.at(-1);
        if (last) await work(keys);
        return last && indexOf(last) + 1;
      });
    }
  }
}
