import { statfs } from "node:fs/promises";
import { Level } from "level";
import { StoreFailure } from "../core/scsi/medium.js";
import { codeOf, messageOf } from "../core/spindle-error.js";
import { CommitQueue, type Operation } from "./commit-queue.js";
import type { KeyRange } from "./keys.js";
import { LogSync } from "./log-sync.js";

const WRITE_BUFFER_BYTES = 32 * 2 ** 20;
/** Opening turns the logs into tables. Without room for them and this much more it fails, and reads would stop too. */
const REOPEN_SPARE_BYTES = 4 * 2 ** 20;
/** A synchronous read saves a trip to the thread pool, but on a cold disk it holds up every connection. */
const INLINE_KEYS = 16;
const INLINE_MILLISECONDS_PER_TURN = 20;
const SLOW_DISK_MILLISECONDS = 200;
const SLOW_DISK_FACTOR = 20;

/** In Node, `level` is classic-level, whose extra methods its types leave out. */
type ClassicLevel = Level<Buffer, Buffer> & { compactRange(start: Buffer, end: Buffer): Promise<void> };

function writeFailure(error: unknown): StoreFailure {
  const full = codeOf(error) === "ENOSPC" || /No space left|quota exceeded/i.test(messageOf(error));
  return new StoreFailure(full ? "full" : "write", error);
}

/** LevelDB, with the guarantees that it lacks by itself: real durability, and no writing past a failed write. */
export class Database {
  /** Counts reopenings, after which nothing that was cached from the database can be trusted. */
  generation = 0;
  readonly #directory: string;
  readonly #level: ClassicLevel;
  readonly #queue = new CommitQueue((operations) => this.#write(operations));
  #logSync: LogSync;
  #failure: StoreFailure | undefined;
  #syncFailure: StoreFailure | undefined;
  /** What must be committed before anything else once the database has been reopened. */
  readonly #repairs = new Map<string, Operation>();
  #reopening: Promise<void> | undefined;
  #users = 0;
  #whenIdle: (() => void)[] = [];
  #inlineMilliseconds = 0;
  #closed = false;

  static async open(directory: string): Promise<Database> {
    const database = new Database(directory);
    await database.#level.open();
    return database;
  }

  private constructor(directory: string) {
    this.#directory = directory;
    this.#logSync = new LogSync(directory);
    this.#level = new Level<Buffer, Buffer>(directory, {
      keyEncoding: "buffer",
      valueEncoding: "buffer",
      compression: false,
      writeBufferSize: WRITE_BUFFER_BYTES,
      maxFileSize: WRITE_BUFFER_BYTES,
    }) as ClassicLevel;
  }

  /** Every call but `flush` and `close` is made inside `work`, during which the database is not reopened. Not reentrant. */
  async use<T>(intent: "read" | "write", work: () => Promise<T>): Promise<T> {
    if (this.#failure && (intent === "write" || this.#level.status === "closed")) await this.#recover();
    while (this.#reopening) await this.#reopening.catch(() => undefined);
    if (this.#closed) throw new StoreFailure(intent, "the store is closed");
    this.#users++;
    try {
      return await work();
    } catch (error) {
      const fromLevel = codeOf(error)?.startsWith("LEVEL_") || messageOf(error).startsWith("IO error");
      throw fromLevel && !(error instanceof StoreFailure) ? new StoreFailure("read", error) : error;
    } finally {
      if (--this.#users === 0) for (const resume of this.#whenIdle.splice(0)) resume();
    }
  }

  /** For small values that are almost always in memory. */
  getNow(key: Buffer): Buffer | undefined {
    return this.#level.getSync(key);
  }

  async getMany(keys: Buffer[]): Promise<(Buffer | undefined)[]> {
    if (keys.length > INLINE_KEYS || this.#inlineMilliseconds > INLINE_MILLISECONDS_PER_TURN) {
      return this.#level.getMany(keys);
    }
    const start = performance.now();
    const values = keys.map((key) => this.#level.getSync(key));
    if (this.#inlineMilliseconds === 0) {
      setImmediate(() => this.#endTurn());
    }
    this.#inlineMilliseconds += performance.now() - start;
    return values;
  }

  keys(range: KeyRange): { next(): Promise<Buffer | undefined>; close(): Promise<void> } {
    return this.#level.keys(range);
  }

  firstKeys(range: KeyRange, limit: number): Promise<Buffer[]> {
    return this.#level.keys({ ...range, limit }).all();
  }

  entries(range: KeyRange): AsyncIterable<[Buffer, Buffer]> {
    return this.#level.iterator(range);
  }

  /** Atomic. Once it resolves, the operations survive the death of the process. After one fails, all later ones do. */
  commit(operations: readonly Operation[]): Promise<void> {
    return this.#queue.commit(operations);
  }

  /** Resolves when the commits that have been asked for so far have ended. */
  settled(): Promise<void> {
    return this.#queue.settled();
  }

  /** A commit that failed, or whose flush did, may be in LevelDB all the same. These operations take it back. */
  undoOnReopen(operations: readonly Operation[]): void {
    for (const operation of operations) this.#repairs.set(operation.key.toString("latin1"), operation);
  }

  /** Makes every commit that has resolved survive a power loss. It works on a full disk too. */
  flush(): Promise<void> {
    return this.use(this.#syncFailure ? "write" : "read", () => this.sync());
  }

  /** `flush`, for a caller that is inside `use`. */
  async sync(): Promise<void> {
    if (this.#syncFailure) throw this.#syncFailure;
    try {
      await this.#logSync.sync();
    } catch (error) {
      // The kernel reports a failed write-back once; a second sync would succeed and mean nothing.
      this.#syncFailure ??= writeFailure(error);
      this.#failure ??= this.#syncFailure;
      throw this.#syncFailure;
    }
  }

  /** Rewrites the files that hold a range, which drops its deleted and overwritten values from the disk. */
  async compact({ gte, lte }: KeyRange): Promise<void> {
    await this.#level.compactRange(gte, lte);
    // LevelDB rewrites its deepest level only where something comes down onto it, and a table made from the
    // memtable may go straight there. Tombstones for two keys that nobody has, one at each end, see to that.
    const ends = [gte.subarray(0, -1), Buffer.concat([lte, Buffer.of(0)])] as const;
    await this.commit(ends.map((key) => ({ type: "del", key })));
    await this.#level.compactRange(...ends);
  }

  /** Waits for work under way, and makes it durable. */
  async close(): Promise<void> {
    if (this.#failure) await this.#recover().catch(() => undefined);
    this.#closed = true;
    await this.#reopening?.catch(() => undefined);
    await this.#idle();
    try {
      await this.sync();
    } finally {
      await this.#logSync.close();
      await this.#level.close();
    }
  }

  /** After a turn that has overrun its budget by far, the disk is in trouble, and we keep off it for a while. */
  #endTurn(): void {
    const reset = (): void => {
      this.#inlineMilliseconds = 0;
    };
    if (this.#inlineMilliseconds < SLOW_DISK_MILLISECONDS) reset();
    else setTimeout(reset, SLOW_DISK_FACTOR * this.#inlineMilliseconds).unref();
  }

  async #write(operations: Operation[]): Promise<void> {
    if (this.#failure) throw this.#failure;
    try {
      await this.#level.batch(operations);
      await this.#logSync.noteBatch();
    } catch (error) {
      // LevelDB would append after the torn record, and recovery would then drop the appended writes too.
      this.#failure ??= writeFailure(error);
      throw this.#failure;
    }
  }

  async #recover(): Promise<void> {
    const [{ bavail, bsize }, logBytes] = await Promise.all([statfs(this.#directory), this.#logSync.bytes()]).catch(
      (error) => Promise.reject(writeFailure(error)),
    );
    if (!this.#failure) return;
    if (this.#closed || bavail * bsize < logBytes + REOPEN_SPARE_BYTES) throw this.#failure;
    this.#reopening ??= this.#reopen().finally(() => {
      this.#reopening = undefined;
    });
    await this.#reopening;
  }

  async #reopen(): Promise<void> {
    await this.#idle();
    try {
      // If opening fails, the old logs are all there is. Their fate is in #syncFailure.
      await this.sync().catch(() => undefined);
      await this.#logSync.close();
      await this.#level.close();
      this.generation++;
      this.#logSync = new LogSync(this.#directory);
      await this.#level.open({ createIfMissing: false });
      if (this.#repairs.size > 0) {
        await this.#level.batch([...this.#repairs.values()]);
        await this.#logSync.noteBatch();
        await this.#logSync.sync();
      }
      this.#repairs.clear();
      this.#failure = undefined;
      this.#syncFailure = undefined;
    } catch (error) {
      this.#failure = writeFailure(error instanceof Error && error.cause ? error.cause : error);
      throw this.#failure;
    }
  }

  async #idle(): Promise<void> {
    if (this.#users > 0) await new Promise<void>((resolve) => this.#whenIdle.push(resolve));
  }
}
