import { readFile } from "node:fs/promises";
import { crc32c } from "@node-rs/crc32";
import { codeOf } from "../../core/spindle-error.js";
import { Cursor, masked, SEQUENCE_BYTES } from "./encoding.js";

/** The figures of LevelDB's doc/table_format.md. */
export const FOOTER_BYTES = 48;
export const MAGIC = 0xdb4775248b80fb57n;
export const BLOCK_TRAILER_BYTES = 5;
export const RESTART_BYTES = 4;

/** A table as a MANIFEST lists it, with its first and last key. */
export interface ListedTable {
  readonly path: string;
  readonly size: number;
  readonly first: Buffer;
  readonly last: Buffer;
}

/** Says whether a block matters, by two keys between which all of its own lie. */
export type BlockFilter = (from: Buffer, to: Buffer) => boolean;

/** The block that the handle at a cursor points to; nothing if it fails its checksum. */
function blockAt(table: Buffer, handle: Cursor): Buffer | undefined {
  const start = handle.varint();
  const end = start + handle.varint();
  if (!(end + BLOCK_TRAILER_BYTES <= table.length)) return undefined;
  const sound = masked(crc32c(table.subarray(start, end + 1))) === table.readUInt32LE(end + 1);
  return sound ? table.subarray(start, end) : undefined;
}

/** Verifies LevelDB's own checksums of a table, which LevelDB does not. */
export async function isTableSound(listed: ListedTable, matters: BlockFilter = () => true): Promise<boolean> {
  if (!matters(listed.first, listed.last)) return true;
  const table = await readFile(listed.path).catch((error) => {
    if (codeOf(error) !== "ENOENT" && codeOf(error) !== "EIO") throw error;
  });
  if (table?.length !== listed.size || table.readBigUInt64LE(table.length - 8) !== MAGIC) return false;
  const footer = new Cursor(table.subarray(-FOOTER_BYTES));
  const [meta, index] = [blockAt(table, footer), blockAt(table, footer)];
  if (!meta || !index) return false;
  const restarts = index.readUInt32LE(index.length - RESTART_BYTES);
  const entries = new Cursor(index.subarray(0, -RESTART_BYTES * (restarts + 1)));
  for (let from = listed.first; entries.at < entries.bytes.length; ) {
    // In an index no key shares a prefix.
    const [, keyBytes, handleBytes] = [entries.varint(), entries.varint(), entries.varint()];
    const bound = entries.take(keyBytes).subarray(0, -SEQUENCE_BYTES);
    const handle = new Cursor(entries.take(handleBytes));
    const to = bound.compare(listed.last) < 0 ? bound : listed.last;
    if (matters(from, to) && !blockAt(table, handle)) return false;
    from = to;
  }
  return true;
}
