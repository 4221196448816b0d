import { crc32c } from "@node-rs/crc32";
import { masked, unmasked } from "./encoding.js";

/** The figures of LevelDB's doc/log_format.md. A fragment starts with a checksum, a length and a type. */
const BLOCK_BYTES = 32768;
const LENGTH_AT = 4;
const TYPE_AT = 6;
const HEADER_BYTES = 7;
const Type = { full: 1, first: 2, middle: 3, last: 4 } as const;

const SECTOR_BYTES = 512;
const BLANK = Buffer.alloc(SECTOR_BYTES);
const CRC32C_POLYNOMIAL = 0x82f63b78;

export interface LogContents {
  /** The pieces of each whole record, up to the first flaw. */
  readonly records: readonly (readonly Buffer[])[];
  /** The first one. It is `damage` unless a crash or a power loss could have left it. */
  readonly flaw: { readonly at: number; readonly damage: boolean } | undefined;
}

function limitOf(log: Buffer, at: number): number {
  return Math.min(log.length, at - (at % BLOCK_BYTES) + BLOCK_BYTES);
}

function isSound(log: Buffer, at: number, length: number = log.readUInt16LE(at + LENGTH_AT)): boolean {
  const end = at + HEADER_BYTES + length;
  return end <= limitOf(log, at) && masked(crc32c(log.subarray(at + TYPE_AT, end))) === log.readUInt32LE(at);
}

/** Whether a change to any one byte would make a fragment sound. */
function isOneByteOff(log: Buffer, at: number): boolean {
  const length = log.readUInt16LE(at + LENGTH_AT);
  for (let byte = 0; byte <= 0xff; byte++) {
    if (isSound(log, at, (length & 0xff00) | byte) || isSound(log, at, (length & 0xff) | (byte << 8))) return true;
  }
  const end = at + HEADER_BYTES + length;
  if (end > limitOf(log, at)) return false;
  const [stored, computed] = [log.readUInt32LE(at), crc32c(log.subarray(at + TYPE_AT, end))];
  if ([0, 8, 16, 24].some((shift) => ((stored ^ masked(computed)) & ~(0xff << shift)) === 0)) return true;
  // A CRC is linear. Run backwards, the difference shrinks to one byte at the place where that byte went in.
  let difference = (unmasked(stored) ^ computed) >>> 0;
  for (let bit = 1; bit <= 8 * (length + 1); bit++) {
    difference = (difference >>> 31 ? ((difference ^ CRC32C_POLYNOMIAL) << 1) | 1 : difference << 1) >>> 0;
    if (bit % 8 === 0 && difference <= 0xff) return true;
  }
  return false;
}

/** A crash cuts a file short. A power loss may also leave sectors blank, from where the last write began. */
function looksTorn(log: Buffer, at: number): boolean {
  const end = at + HEADER_BYTES + log.readUInt16LE(at + LENGTH_AT);
  const inBlock = (at % BLOCK_BYTES) + (end - at) <= BLOCK_BYTES;
  if (inBlock && end > log.length) return true;
  for (let start = at; start < Math.min(end, limitOf(log, at)); ) {
    const sector = log.subarray(start, start - (start % SECTOR_BYTES) + SECTOR_BYTES);
    if (sector.equals(BLANK.subarray(0, sector.length))) return true;
    start += sector.length;
  }
  return false;
}

function hasRecordAfter(log: Buffer, flaw: number): boolean {
  for (let at = flaw + 1; at + HEADER_BYTES <= log.length; at++) {
    const type = log[at + TYPE_AT];
    if ((type === Type.full || type === Type.first) && isSound(log, at)) return true;
  }
  return false;
}

/**
 * Reads a log or a MANIFEST. LevelDB passes over a flaw in a log, and takes a wrong length in a MANIFEST for its end,
 * both without a word. With `eachSynced`, every record was durable before the next began, so only the last can be torn.
 */
export function readLog(log: Buffer, eachSynced: boolean): LogContents {
  const records: Buffer[][] = [];
  let pieces: Buffer[] = [];
  for (let at = 0; at + HEADER_BYTES <= log.length; ) {
    if (!isSound(log, at)) {
      const damage = !looksTorn(log, at) || isOneByteOff(log, at) || (eachSynced && hasRecordAfter(log, at));
      return { records, flaw: { at, damage } };
    }
    const type = log[at + TYPE_AT];
    const end = at + HEADER_BYTES + log.readUInt16LE(at + LENGTH_AT);
    if (type === Type.full || type === Type.first) pieces = [];
    pieces.push(log.subarray(at + HEADER_BYTES, end));
    if (type === Type.full || type === Type.last) records.push(pieces);
    const left = -end & (BLOCK_BYTES - 1);
    at = left < HEADER_BYTES ? end + left : end;
  }
  return { records, flaw: undefined };
}
