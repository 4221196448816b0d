import { messageOf } from "../spindle-error.js";

export interface BlockRange {
  readonly lba: number;
  readonly blocks: number;
}

export interface Extent extends BlockRange {
  readonly mapped: boolean;
}

export const PROTECTION_BYTES = 8;

export interface StoredBlocks {
  /** Zeros for blocks that are unwritten or unreadable. */
  readonly data: Buffer;
  /** Eight bytes per block, all FFh where none were stored. Absent if no block has any. */
  readonly protection: Buffer | undefined;
  /** The first block that cannot be read: it was marked bad, or the store has damaged it. */
  readonly unreadable: number | undefined;
}

/** `announced` asks only for the writes that came with `flushFollows`, as FUA does. A store may flush more. */
export type FlushScope = "all" | "announced";

/** Told the block that a long operation has reached. It may throw to stop the operation there. */
export type Progress = (lba: number) => void;

/**
 * Where a logical unit keeps its blocks.
 *
 * Callers keep ranges within the unit, and never change a physical block while another call reads or changes it.
 * A change that has resolved survives the death of the process; after `flush` it survives a power loss.
 */
export interface Medium {
  readonly blockSize: number;
  /** A power of two. Space is mapped, and calls conflict, in units of this many blocks. */
  readonly blocksPerPhysicalBlock: number;
  read(range: BlockRange): Promise<StoredBlocks>;
  /** Stores all the blocks and their protection information, or nothing. */
  write(lba: number, data: Buffer, protection?: Buffer, flushFollows?: boolean): Promise<void>;
  /** Makes blocks read as zeros and frees their space. Costs what is stored in the range, not its size. */
  unmap(range: BlockRange, progress?: Progress): Promise<void>;
  /** Makes blocks unreadable until they are written again. */
  markBad(range: BlockRange): Promise<void>;
  /** Up to `limit` extents that follow one another from the start of the range. They may stop short of its end. */
  extents(range: BlockRange, limit: number): Promise<Extent[]>;
  flush(scope?: FlushScope): Promise<void>;
  /** Drops what the store still holds of blocks that were unmapped or overwritten. */
  purge(): Promise<void>;
  /** Only on a medium that is encrypted: replaces its key, after which nothing stored so far can be deciphered. */
  readonly destroyKey: (() => Promise<void>) | undefined;
}

/** A unit's non-volatile memory for everything but blocks: saved mode pages and the like. Values are JSON. */
export interface UnitMemory {
  load(name: string): unknown;
  /** Resolves once the value would survive a power loss. */
  save(name: string, value: unknown): Promise<void>;
}

/** The store behind a medium or a unit's memory has failed. */
export class StoreFailure extends Error {
  readonly kind: "full" | "read" | "write";

  constructor(kind: StoreFailure["kind"], cause: unknown) {
    super(messageOf(cause), { cause });
    this.kind = kind;
  }
}
