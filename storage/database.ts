import { StoreFailure } from "../core/scsi/medium.js";
import { CommitQueue } from "./commit-queue.js";
import { hasRoomToOpen } from "./disk-space.js";
import { holdsRecords } from "./files/inspection.js";
import type { KeyRange } from "./keys.js";
import { emptyLogs, getNow, type LevelDb, levelDb, type Operation, writeFailure } from "./leveldb.js";
import { LogSync } from "./log-sync.js";
import { syncDirectory } from "./sync-path.js";

const WRITE_BUFFER_BYTES = 8 * 2 ** 20;

function bytesOf(operation: Operation): number {
  return operation.key.length + (operation.type === "put" ? operation.value.length : 0);
}

/**
 * The LevelDB of the catalog and the index, with the guarantees that it lacks by itself: real durability, and no
 * writing past a failed write.
 */
export class Database {
  readonly #directory: string;
  readonly #level: LevelDb;
  readonly #queue = new CommitQueue((operations) => this.#write(operations), bytesOf);
  #logSync: LogSync;
  #failure: StoreFailure | undefined;
  /** What must be committed before anything else once the database has been reopened. */
  readonly #repairs = new Map<string, Operation>();
  #reopening: Promise<void> | undefined;
  #closed = false;

  static async open(directory: string): Promise<Database> {
    // A new one would take the tables that are there for leftovers, and delete them.
    const createIfMissing = !(await holdsRecords(directory));
    const database = new Database(directory);
    await database.#level.open({ createIfMissing });
    // LevelDB does not sync the renaming by which it points to its MANIFEST.
    if (createIfMissing) await syncDirectory(directory);
    return database;
  }

  private constructor(directory: string) {
    this.#directory = directory;
    this.#logSync = new LogSync(directory);
    this.#level = levelDb(directory, WRITE_BUFFER_BYTES);
  }

  /** Returns a promise if `getNow` must wait, for a database that a failure has closed. */
  readable(): Promise<void> | undefined {
    return this.#level.status === "open" ? undefined : this.#recover();
  }

  /** Returns a promise if a commit has failed and has yet to be taken back. */
  mended(): Promise<void> | undefined {
    return this.#failure && this.#recover();
  }

  /** For small values that are almost always in memory. */
  getNow(key: Buffer): Buffer | undefined {
    return getNow(this.#level, key);
  }

  entries(range: KeyRange): AsyncIterable<[Buffer, Buffer]> {
    return this.#level.iterator(range);
  }

  async isEmpty(): Promise<boolean> {
    return (await this.#level.keys({ limit: 1 }).all()).length === 0;
  }

  /** Atomic, and durable when it resolves. If it rejects, it may be in LevelDB all the same: `undo` takes it back. */
  async commit(operations: readonly Operation[], undo: () => readonly Operation[] = () => []): Promise<void> {
    try {
      await this.#queue.commit(operations);
    } catch (error) {
      for (const operation of undo()) this.#repairs.set(operation.key.toString("latin1"), operation);
      throw error;
    }
  }

  /** Leaves no log behind, since LevelDB would drop a damaged part of one without a word. */
  async close(): Promise<void> {
    await this.#queue.settled();
    await this.mended()?.catch(() => undefined);
    this.#closed = true;
    if (!this.#failure) await emptyLogs(this.#level);
    await this.#logSync.close();
    await this.#level.close();
  }

  async #write(operations: Operation[]): Promise<void> {
    if (this.#failure || this.#closed) await this.#recover();
    try {
      await this.#append(operations);
    } catch (error) {
      // LevelDB would append after the torn record, and recovery would then drop the appended writes too.
      this.#failure = writeFailure(error);
      throw this.#failure;
    }
  }

  async #append(operations: Operation[]): Promise<void> {
    await this.#level.batch(operations);
    await this.#logSync.noteBatch();
    await this.#logSync.sync();
  }

  #recover(): Promise<void> {
    this.#reopening ??= this.#reopen().finally(() => {
      this.#reopening = undefined;
    });
    return this.#reopening;
  }

  async #reopen(): Promise<void> {
    if (this.#closed) throw new StoreFailure("write", "the store is closed");
    try {
      if (!hasRoomToOpen(this.#directory, await this.#logSync.bytes())) throw this.#failure;
      await this.#logSync.close();
      await this.#level.close();
      this.#logSync = new LogSync(this.#directory);
      await this.#level.open({ createIfMissing: false });
      if (this.#repairs.size > 0) await this.#append([...this.#repairs.values()]);
      this.#repairs.clear();
      this.#failure = undefined;
    } catch (error) {
      this.#failure = writeFailure(error);
      throw this.#failure;
    }
  }
}
