import type { Catalog } from "./catalog.js";
import type { Database } from "./database.js";
import { allocationKey, chunkKey, indexOf, MAX_INDEX } from "./keys.js";

export const GARBAGE = "garbage/";
/** Small enough that neither other writes nor a shutdown wait long for one step. */
const STEP_KEYS = 16384;

/** Deletes, in the background, the layers that the catalog lists as garbage. A restart carries on where it stopped. */
export class Reclaimer {
  readonly #database: Database;
  readonly #catalog: Catalog;
  readonly #onError: (error: unknown) => void;
  #running: Promise<void> = Promise.resolve();
  #stopped = false;

  constructor(database: Database, catalog: Catalog, onError: (error: unknown) => void) {
    this.#database = database;
    this.#catalog = catalog;
    this.#onError = onError;
  }

  /** Resolves when the garbage that is listed now is gone, or the attempt has ended. */
  wake(): Promise<void> {
    this.#running = this.#running.then(() => this.#collect()).catch(this.#onError);
    return this.#running;
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    await this.#running;
  }

  async #collect(): Promise<void> {
    for (const [layer] of this.#catalog.under(GARBAGE)) {
      await this.#erase((index) => chunkKey(Number(layer), index));
      await this.#erase((index) => allocationKey(Number(layer), index));
      if (this.#stopped) return;
      await this.#catalog.change({ [GARBAGE + layer]: undefined });
    }
  }

  async #erase(keyOf: (index: number) => Buffer): Promise<void> {
    const database = this.#database;
    let next: number | undefined = 0;
    while (next !== undefined && !this.#stopped) {
      const gte = keyOf(next);
      next = await database.use("write", async () => {
        const keys = await database.firstKeys({ gte, lte: keyOf(MAX_INDEX) }, STEP_KEYS);
        const last = keys.at(-1);
        if (!last) return undefined;
        await database.commit(keys.map((key) => ({ type: "del", key })));
        // A delete only adds a tombstone; an idle store would keep the space for ever.
        await database.compact({ gte, lte: last });
        return indexOf(last) + 1;
      });
    }
  }
}
