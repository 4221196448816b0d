import { Level } from "level";
import { StoreFailure } from "../core/scsi/medium.js";
import { codeOf, messageOf } from "../core/spindle-error.js";

export type Operation =
  | { readonly type: "put"; readonly key: Buffer; readonly value: Buffer }
  | { readonly type: "del"; readonly key: Buffer };

/** In Node, `level` is classic-level, whose extra methods its types leave out. */
export type LevelDb = Level<Buffer, Buffer> & { compactRange(start: Buffer, end: Buffer): Promise<void> };

/** Less than any chunk, so that a block holds at most one record, and a damaged key cannot pass for its neighbour's. */
export const BLOCK_BYTES = 1024;
/** Sorts after every key of ours. */
const BEYOND_ALL_KEYS = Buffer.alloc(16, 0xff);

/** The caller opens it in the same turn. Tables are memory-mapped, so LevelDB's own cache would only hold copies. */
export function levelDb(directory: string, writeBufferSize: number): LevelDb {
  return new Level<Buffer, Buffer>(directory, {
    keyEncoding: "buffer",
    valueEncoding: "buffer",
    compression: false,
    cacheSize: 0,
    blockSize: BLOCK_BYTES,
    blockRestartInterval: 1,
    writeBufferSize,
    maxFileSize: writeBufferSize,
  }) as LevelDb;
}

/** Throws if another process has a LevelDB open. With these options it takes its lock, and then fails in any case. */
export async function refuseIfLocked(directory: string): Promise<void> {
  const level = new Level(directory, { createIfMissing: false, errorIfExists: true });
  await level.open().catch((error) => {
    if (!messageOf(causeOf(error)).startsWith("Invalid argument")) throw error;
  });
}

/** Turns what the logs hold into a synced table. LevelDB does not say whether that worked. */
export function emptyLogs(level: LevelDb): Promise<void> {
  return level.compactRange(BEYOND_ALL_KEYS, BEYOND_ALL_KEYS);
}

/** A failure to open comes wrapped in an error that says only that. */
export function causeOf(error: unknown): unknown {
  return codeOf(error) === "LEVEL_DATABASE_NOT_OPEN" && error instanceof Error ? (error.cause ?? error) : error;
}

export function isCorruption(error: unknown): boolean {
  return messageOf(causeOf(error)).startsWith("Corruption");
}

export function readFailure(error: unknown): StoreFailure {
  return error instanceof StoreFailure ? error : new StoreFailure("read", causeOf(error));
}

export function writeFailure(thrown: unknown): StoreFailure {
  if (thrown instanceof StoreFailure) return thrown;
  const error = causeOf(thrown);
  const full = codeOf(error) === "ENOSPC" || /No space left|quota exceeded/i.test(messageOf(error));
  return new StoreFailure(full ? "full" : "write", error);
}

/** Nothing for a value that is missing, or in a part of a table that LevelDB cannot make sense of. */
export function getNow(level: LevelDb, key: Buffer): Buffer | undefined {
  try {
    return level.getSync(key);
  } catch (error) {
    if (isCorruption(error)) return undefined;
    throw readFailure(error);
  }
}
