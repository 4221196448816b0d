/**
 * An address says where a chunk is stored: a segment, a record in it, and a slot in that. The next slot has the next
 * address. Segments count from 1, which leaves zero and below for the marks.
 */

/** A record of 32 KiB reads as fast as one of 4 KiB, and large reads need eight times fewer. */
export const RECORD_CHUNKS = 8;
export const SEGMENT_RECORDS = 2 ** 17;
const SEGMENT_SPAN = SEGMENT_RECORDS * RECORD_CHUNKS;

/** What a layer may say of a chunk in place of an address. */
export const Mark = {
  /** Nothing: its parent decides. */
  absent: 0,
  /** It is unmapped, whatever the parent has. */
  hole: -1,
  /** It cannot be read, because its record or its page of the index was damaged. */
  lost: -2,
} as const;

export function isAddress(entry: number): boolean {
  return entry > 0;
}

export function isMapped(entry: number): boolean {
  return entry > 0 || entry === Mark.lost;
}

export function addressOf(segment: number, record: number): number {
  return segment * SEGMENT_SPAN + record * RECORD_CHUNKS;
}

export function segmentOf(address: number): number {
  return Math.floor(address / SEGMENT_SPAN);
}

export function recordOf(address: number): number {
  return ((address & (SEGMENT_SPAN - 1)) / RECORD_CHUNKS) | 0;
}

export function slotOf(address: number): number {
  return address & (RECORD_CHUNKS - 1);
}
