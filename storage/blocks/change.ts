import { join } from "../../core/slab.js";
import { SEAL_BYTES, sealInPlace, unseal } from "../seal.js";
import { addressOf, isAddress, RECORD_CHUNKS, recordOf } from "./address.js";

/** The `expected` of a change that takes effect whatever the layer has. */
export const ANYTHING = -3;

/** A change to consecutive chunks of one region of a layer. `To` is a mark or an address, or the chunks to store. */
export interface Change<To = number> {
  readonly layer: number;
  readonly chunk: number;
  readonly count: number;
  readonly to: To;
  /**
   * Only the chunks that still have this entry change. Background work takes no lock, and this is how it gives way
   * to a write that has overtaken it. An address, here as in `to`, counts up with the chunks.
   */
  readonly expected: number;
}

/** What a writer asks for. A buffer holds the values of up to a record's worth of chunks. */
export interface Request extends Change<number | Buffer> {
  /** Whether a flush is about to follow. */
  readonly durable?: boolean;
}

export function entryAt(first: number, offset: number): number {
  return isAddress(first) ? first + offset : first;
}

const FIELD_BYTES = 8;
export const CHANGE_BYTES = 5 * FIELD_BYTES;

/** Requests as they are logged. */
export interface Batch {
  readonly changes: readonly Change[];
  readonly records: readonly Buffer[];
}

/**
 * Lays the chunks of some requests into records, from number `first` of a segment on. Small writes share a record if
 * their values have the same size, since what LevelDB spends goes more by the number of values than by their length.
 */
export function place(requests: readonly Request[], segment: number, first: number): Batch {
  const records: Buffer[][] = [];
  let used = RECORD_CHUNKS;
  let valueBytes = 0;
  const changes = requests.map(({ layer, chunk, count, to, expected }): Change => {
    if (typeof to === "number") return { layer, chunk, count, to, expected };
    if (used + count > RECORD_CHUNKS || to.length !== count * valueBytes) {
      records.push([]);
      used = 0;
      valueBytes = to.length / count;
    }
    records.at(-1)?.push(to);
    used += count;
    return { layer, chunk, count, to: addressOf(segment, first + records.length - 1) + used - count, expected };
  });
  return { changes, records: records.map(join) };
}

/** How many record numbers a batch takes up, from `first` on. One without data takes one all the same. */
export function recordsIn(changes: readonly Change[], first: number): number {
  const last = changes.findLast(({ to }) => isAddress(to));
  return last ? recordOf(last.to) + 1 - first : 1;
}

/** A manifest lists the changes of one batch. Replay and the cleaner go by it, and so need not read the data. */
export interface Manifest {
  /** The address at which the batch before it ends. */
  readonly follows: number;
  /** The address up to which the log was known to be durable when this was written. */
  readonly durable: number;
  readonly changes: readonly Change[];
}

const HEAD_BYTES = 2 * FIELD_BYTES;

export function encodeManifest(key: Buffer, { follows, durable, changes }: Manifest): Buffer {
  const value = Buffer.allocUnsafe(HEAD_BYTES + changes.length * CHANGE_BYTES + SEAL_BYTES);
  let at = value.writeDoubleLE(durable, value.writeDoubleLE(follows));
  for (const { layer, chunk, count, to, expected } of changes) {
    for (const field of [layer, chunk, count, to, expected]) at = value.writeDoubleLE(field, at);
  }
  return sealInPlace(key, value);
}

/** Nothing if the manifest is damaged. */
export function decodeManifest(key: Buffer, value: Buffer): Manifest | undefined {
  const body = unseal(key, value);
  if (!body) return undefined;
  const changes = Array.from({ length: (body.length - HEAD_BYTES) / CHANGE_BYTES }, (_, index) => {
    const field = (position: number): number =>
      body.readDoubleLE(HEAD_BYTES + index * CHANGE_BYTES + position * FIELD_BYTES);
    return { layer: field(0), chunk: field(1), count: field(2), to: field(3), expected: field(4) };
  });
  return { follows: body.readDoubleLE(), durable: body.readDoubleLE(FIELD_BYTES), changes };
}
