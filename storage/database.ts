import { statfs } from "node:fs/promises";
import { Level } from "level";
import { StoreFailure } from "../core/scsi/medium.js";
import { codeOf, messageOf } from "../core/spindle-error.js";
import { CommitQueue, type Operation } from "./commit-queue.js";
import type { KeyRange } from "./keys.js";
import { LogSync } from "./log-sync.js";

const WRITE_BUFFER_BYTES = 32 * 2 ** 20;
/** Opening turns up to two logs into tables. Without room for them it fails, and reads would stop too. */
const REOPEN_FREE_BYTES = 3 * WRITE_BUFFER_BYTES;
/** A synchronous read saves a trip to the thread pool, but on a cold disk it holds up every connection. */
const INLINE_KEYS = 16;
const INLINE_MILLISECONDS_PER_TURN = 20;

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

  /** Every other call but `close` is made inside `work`, during which the database is not reopened. Not reentrant. */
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
      setImmediate(() => {
        this.#inlineMilliseconds = 0;
      });
    }
    this.#inlineMilliseconds += performance.now() - start;
    return values;
  }

  keys(range: KeyRange): AsyncIterable<Buffer> {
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

  /** Makes every commit that has resolved survive a power loss. */
  async flush(): Promise<void> {
    if (this.#failure) throw this.#failure;
    try {
      await this.#logSync.sync();
    } catch (error) {
      // The kernel reports a failed write-back once; a second sync would succeed and mean nothing.
      this.#failure ??= writeFailure(error);
      throw this.#failure;
    }
  }

  /** Rewrites the files that hold a range, which drops its deleted and overwritten values from the disk. */
  compact({ gte, lte }: KeyRange): Promise<void> {
    return this.#level.compactRange(gte, lte);
  }

  /** Waits for work under way, and makes it durable. */
  async close(): Promise<void> {
    this.#closed = true;
    await this.#reopening?.catch(() => undefined);
    await this.#idle();
    try {
      await this.#logSync.sync();
    } finally {
      await this.#logSync.close();
      await this.#level.close();
    }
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
    const { bavail, bsize } = await statfs(this.#directory).catch((error) => Promise.reject(writeFailure(error)));
    if (!this.#failure) return;
    if (this.#closed || bavail * bsize < REOPEN_FREE_BYTES) throw this.#failure;
    this.#reopening ??= this.#reopen().finally(() => {
      this.#reopening = undefined;
    });
    await this.#reopening;
  }

  async #reopen(): Promise<void> {
    await this.#idle();
    try {
      await this.#logSync.close();
      await this.#level.close();
      this.generation++;
      this.#logSync = new LogSync(this.#directory);
      await this.#level.open({ createIfMissing: false });
      this.#failure = undefined;
    } catch (error) {
      this.#failure = writeFailure(error instanceof Error && error.cause ? error.cause : error);
      throw this.#failure;
    }
  }

  async #idle(): Promise<void> {
    if (this.#users > 0) await new Promise<void>((resolve) => this.#whenIdle.push(resolve));
  }
}
