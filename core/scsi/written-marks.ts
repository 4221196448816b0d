import { PROTECTION_BYTES, type StoredBlocks } from "./medium.js";

/**
 * Optical disks and tapes tell a blank block from one of zeros. They have no protection information, so its place holds
 * the mark: that is stored with the block in one step, goes with it into snapshots and clones, and is gone once the
 * block is unmapped.
 */
export function writtenMarks(blocks: number): Buffer {
  return Buffer.alloc(blocks * PROTECTION_BYTES);
}

export function isWritten({ protection }: Pick<StoredBlocks, "protection">, index: number): boolean {
  return protection?.[index * PROTECTION_BYTES] === 0;
}
