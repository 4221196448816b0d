import { MAX_TRANSFER_BYTES } from "./limits.js";
import type { BlockRange, Extent, FlushScope, Medium, StoredBlocks } from "./medium.js";
import { RangeLock } from "./range-lock.js";

/** How much a command that has no data buffer to match works on at a time. */
export const SLICE_BYTES = 2 ** 20;
const EXTENTS_AT_A_TIME = 256;

/** Whoever asks for an access, and may lose the right to it while waiting for the lock. */
export interface Abortable {
  throwIfAborted(): void;
  /** Set by an injected fault: what this task works on in place of the medium. */
  readonly lens?: ((medium: Medium) => Medium) | undefined;
}

/**
 * A medium with its capacity and the range lock that orders access to it.
 *
 * An aborted write either never reaches the medium or already holds its range, so that every later access
 * comes after it. That is why an abort can be answered without waiting for a stalled store.
 */
export class Disk {
  blocks: number;
  readonly blockSize: number;
  readonly blocksPerPhysicalBlock: number;
  readonly maxTransferBlocks: number;
  readonly encrypted: boolean;
  readonly #medium: Medium;
  readonly #lock = new RangeLock();

  constructor(medium: Medium, blocks: number) {
    this.blocks = blocks;
    this.blockSize = medium.blockSize;
    this.blocksPerPhysicalBlock = medium.blocksPerPhysicalBlock;
    this.maxTransferBlocks = Math.floor(MAX_TRANSFER_BYTES / medium.blockSize);
    this.encrypted = medium.destroyKey !== undefined;
    this.#medium = medium;
  }

  contains({ lba, blocks }: BlockRange): boolean {
    return lba < this.blocks && lba + blocks <= this.blocks;
  }

  read(task: Abortable, range: BlockRange): Promise<StoredBlocks> {
    return this.#locked(task, range, false, (medium) => medium.read(range));
  }

  /** Runs `work` with no other access to the range. */
  change<T>(task: Abortable, range: BlockRange, work: (medium: Medium) => Promise<T>): Promise<T> {
    return this.#locked(task, range, true, work);
  }

  /** Takes no lock: the range runs to the end of the disk, and the answer may be stale on arrival anyway. */
  extents(range: BlockRange, limit: number): Promise<Extent[]> {
    return this.#medium.extents(range, limit);
  }

  flush(scope?: FlushScope): Promise<void> {
    return this.#medium.flush(scope);
  }

  /** Resolves when every access that has been asked for so far is over. */
  settled(): Promise<void> {
    return this.alone(() => Promise.resolve());
  }

  /** Runs `work` after every access so far, and before any later one. */
  alone(work: () => Promise<void>): Promise<void> {
    return this.#lock.hold(0, Number.POSITIVE_INFINITY, true, work);
  }

  /** Cuts a range into pieces of bounded size, on physical block boundaries. */
  *slices({ lba, blocks }: BlockRange): Generator<BlockRange> {
    const step = Math.floor(SLICE_BYTES / this.blockSize / this.blocksPerPhysicalBlock) * this.blocksPerPhysicalBlock;
    for (let start = lba; start < lba + blocks; ) {
      const end = Math.min(lba + blocks, start - (start % step) + step);
      yield { lba: start, blocks: end - start };
      start = end;
    }
  }

  /** The slices of a range that hold anything. */
  async *mappedSlices({ lba, blocks }: BlockRange): AsyncGenerator<BlockRange> {
    for (let start = lba; start < lba + blocks; ) {
      for (const extent of await this.extents({ lba: start, blocks: lba + blocks - start }, EXTENTS_AT_A_TIME)) {
        if (extent.mapped) yield* this.slices(extent);
        start += extent.blocks;
      }
    }
  }

  #locked<T>(task: Abortable, range: BlockRange, exclusive: boolean, work: (medium: Medium) => Promise<T>): Promise<T> {
    const start = Math.floor(range.lba / this.blocksPerPhysicalBlock);
    const end = Math.ceil((range.lba + range.blocks) / this.blocksPerPhysicalBlock);
    return this.#lock.hold(start, end, exclusive, () => {
      task.throwIfAborted();
      return work(task.lens ? task.lens(this.#medium) : this.#medium);
    });
  }
}
