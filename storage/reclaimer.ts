import { setImmediate as nextTurn } from "node:timers/promises";
import { isAddress, Mark } from "./blocks/address.js";
import type { BlockLog } from "./blocks/block-log.js";
import { ANYTHING, type Change } from "./blocks/change.js";
import { REGION_CHUNKS } from "./blocks/chunk-index.js";
import type { Cleaner } from "./blocks/cleaner.js";
import { commitCopies, follows } from "./blocks/copies.js";
import type { Catalog } from "./catalog.js";
import type { Layers } from "./layers.js";

/** Small enough that neither other writes nor a shutdown wait long for one step. */
const ERASED_REGIONS = 256;
const RETRY_MILLISECONDS = 10_000;
const REGION_BYTES = REGION_CHUNKS * 4096;

function erasure(layer: number, region: number): Change {
  return { layer, chunk: region * REGION_CHUNKS, count: REGION_CHUNKS, to: Mark.absent, expected: ANYTHING };
}

export interface StoreParts {
  readonly log: BlockLog;
  readonly cleaner: Cleaner;
  readonly catalog: Catalog;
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
  #retry: NodeJS.Timeout | undefined;
  #stopped = false;

  constructor(parts: StoreParts, onError: (error: unknown) => void) {
    this.#parts = parts;
    this.#onError = onError;
  }

  /** Resolves when all that can be freed now is gone, or the attempt has ended. */
  wake(): Promise<void> {
    this.#running = this.#running
      .then(() => this.#collect())
      .catch((error) => {
        this.#onError(error);
        clearTimeout(this.#retry);
        if (!this.#stopped) this.#retry = setTimeout(() => this.wake(), RETRY_MILLISECONDS).unref();
      });
    return this.#running;
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    clearTimeout(this.#retry);
    await this.#running;
  }

  async #collect(): Promise<void> {
    const { log, cleaner, catalog, layers } = this.#parts;
    let freed = false;
    while (!this.#stopped) {
      const orphans = layers.orphans();
      const orphan =
        orphans.find(({ children }) => children.length === 0) ?? orphans.find(({ children }) => children.length === 1);
      if (!orphan && !freed) return;
      if (!orphan) {
        freed = false;
        await cleaner.settle();
        continue;
      }
      const {
        layer,
        children: [child],
      } = orphan;
      if (child === undefined) {
        await this.#eachStep(layer, ERASED_REGIONS, (regions) =>
          log.commit(regions.map((region) => erasure(layer, region))),
        );
        if (this.#stopped) return;
        await catalog.change(layers.without(layer));
        freed = true;
      } else {
        await this.#eachStep(layer, 1, ([region = 0]) => this.#mergeInTurn(layer, child, region));
        if (!this.#stopped) await catalog.change(layers.withParent(child, layers.parent(layer)));
      }
    }
  }

  async #mergeInTurn(layer: number, child: number, region: number): Promise<void> {
    await this.#parts.cleaner.admit(REGION_BYTES);
    await this.#parts.cleaner.inTurn(() => this.#merge(layer, child, region));
  }

  /**
   * Gives `child` what it has been reading from `layer` in one region; it may be taking writes meanwhile. The same
   * commit takes the region from `layer`, so that a merge never needs room for all of the data twice.
   */
  async #merge(layer: number, child: number, region: number): Promise<void> {
    const { log, layers } = this.#parts;
    await log.index.readable();
    const [theirs, ours] = [log.index.region(layer, region), log.index.region(child, region)];
    const needsHoles = layers.parent(layer) !== undefined;
    const changes: Change[] = [];
    for (let start = 0, end = 1; start < REGION_CHUNKS; start = end++) {
      const to = theirs[start] ?? Mark.absent;
      if (ours[start] !== Mark.absent || to === Mark.absent || (to === Mark.hole && !needsHoles)) continue;
      const continues = (slot: number): boolean =>
        isAddress(to) ? follows(theirs[slot - 1] ?? 0, theirs[slot] ?? 0) : theirs[slot] === to;
      while (ours[end] === Mark.absent && continues(end)) end++;
      const chunk = region * REGION_CHUNKS + start;
      changes.push({ layer: child, chunk, count: end - start, to, expected: Mark.absent });
    }
    await commitCopies(log, [...changes, erasure(layer, region)]);
  }

  async #eachStep(layer: number, size: number, work: (regions: number[]) => Promise<void>): Promise<void> {
    const { index } = this.#parts.log;
    for (let next = 0; !this.#stopped; ) {
      await index.readable();
      const regions: number[] = [];
      while (regions.length < size && Number.isFinite(next)) {
        const region = index.nextRegion([layer], next);
        if (Number.isFinite(region)) regions.push(region);
        next = region + 1;
      }
      if (regions.length === 0) return;
      await work(regions);
      // A step that finds nothing to do waits for nothing.
      await nextTurn();
    }
  }
}
