import { dirname } from "node:path";
import type { StoreFailure } from "../../core/scsi/medium.js";
import { blockInfoLog } from "../data-directory.js";
import { hasRoomToOpen } from "../disk-space.js";
import { emptyLogs, getNow, type LevelDb, levelDb, type Operation, writeFailure } from "../leveldb.js";
import { LogSync } from "../log-sync.js";
import { syncDirectory } from "../sync-path.js";
import { encodeManifest, type Manifest } from "./change.js";
import { writeBackEarly } from "./early-writeback.js";
import { Kind, keyOf } from "./segment-keys.js";

/** Has LevelDB turn the logs of a segment that nobody has open into synced tables. */
export async function recoverSegment(directory: string, writeBufferBytes: number): Promise<void> {
  const level = levelDb(directory, writeBufferBytes);
  await level.open({ createIfMissing: false });
  await level.close();
}

/** The open LevelDB of a segment that is not sealed yet. */
export class SegmentWriter {
  /** After a failed write or sync it takes no more: LevelDB would append after a torn record. */
  failed = false;
  readonly #directory: string;
  readonly #level: LevelDb;
  readonly #logSync: LogSync;
  #syncFailure: StoreFailure | undefined;
  #appending: Promise<void> | undefined;
  #writingBack = Promise.resolve();

  /** Makes its directory, durably. */
  static async create(directory: string, writeBufferBytes: number): Promise<SegmentWriter> {
    await blockInfoLog(directory);
    const writer = new SegmentWriter(directory, writeBufferBytes);
    try {
      await writer.#level.open();
      await Promise.all([syncDirectory(directory), syncDirectory(dirname(directory))]);
    } catch (error) {
      await writer.close();
      throw error;
    }
    return writer;
  }

  private constructor(directory: string, writeBufferBytes: number) {
    this.#directory = directory;
    this.#level = levelDb(directory, writeBufferBytes);
    this.#logSync = new LogSync(directory, (log) => {
      this.#writingBack = this.#writingBack.then(() => writeBackEarly(log, writeBufferBytes)).catch(() => undefined);
    });
  }

  get open(): boolean {
    return this.#level.status === "open";
  }

  get synced(): boolean {
    return !this.#syncFailure && this.#logSync.synced;
  }

  /** Stores one batch from record number `first` on. With `sync`, a flush that follows has nothing left to do. */
  async append(first: number, manifest: Manifest, records: readonly Buffer[], sync: boolean): Promise<void> {
    const key = keyOf(first, Kind.manifest);
    const operations: Operation[] = [{ type: "put", key, value: encodeManifest(key, manifest) }];
    for (const value of records) {
      operations.push({ type: "put", key: keyOf(first + operations.length - 1, Kind.record), value });
    }
    try {
      this.#appending = this.#level.batch(operations, { sync }).then(() => this.#logSync.noteBatch(sync));
      await this.#appending;
    } catch (error) {
      this.failed = true;
      // It may be the sync that has failed, and have taken earlier batches with it.
      if (sync && writeFailure(error).kind !== "full") this.#syncFailure ??= writeFailure(error);
      throw writeFailure(error);
    }
  }

  /** Makes every batch so far survive a power loss. It works on a full disk too. */
  async sync(): Promise<void> {
    if (this.#syncFailure) throw this.#syncFailure;
    try {
      await this.#logSync.sync();
    } catch (error) {
      // The kernel reports a failed write-back once; a second sync would succeed and mean nothing.
      this.failed = true;
      this.#syncFailure ??= writeFailure(error);
      throw this.#syncFailure;
    }
  }

  /** Resolves to whether all that it holds is now in synced tables. On a full disk it is not, and may be tried again. */
  async finish(): Promise<boolean> {
    await this.#appending?.catch(() => undefined);
    if (this.open) await emptyLogs(this.#level);
    const left = await this.#logSync.bytes();
    if (left === 0) return true;
    if (!hasRoomToOpen(this.#directory, left)) return false;
    // LevelDB gives up on tables after one failure, until it is opened again.
    await this.#level.close();
    await this.#level.open({ createIfMissing: false });
    return true;
  }

  /** Only while it is open. What it holds has just been written, and so is in memory. */
  read(record: number): Buffer | undefined {
    return getNow(this.#level, keyOf(record, Kind.record));
  }

  async close(): Promise<void> {
    await this.#writingBack;
    await this.#logSync.close();
    await this.#level.close();
  }
}
