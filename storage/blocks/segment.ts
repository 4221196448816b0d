import { readdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { StoreFailure } from "../../core/scsi/medium.js";
import { Turnstile } from "../../core/turnstile.js";
import { readFailure } from "../leveldb.js";
import { recordOf } from "./address.js";
import { type FoundBatch, SCAN_BLOCKS, SegmentReader, type Wanted } from "./segment-reader.js";
import type { SegmentWriter } from "./segment-writer.js";
import type { Allocator } from "./table-file.js";

/** What a checkpoint keeps of a segment. */
export interface SegmentSummary {
  readonly id: number;
  /** How many chunks it holds, and how many of those the index points to. */
  readonly chunks: number;
  readonly live: number;
  /** Whether all that it holds is in synced tables, which never change again. */
  readonly sealed: boolean;
}

/**
 * A stretch of the block log: a LevelDB whose keys only ever count up. Its tables never overlap, so LevelDB has nothing
 * to compact, and its space is freed by removing it whole.
 */
export class Segment implements SegmentSummary {
  readonly id: number;
  readonly directory: string;
  chunks: number;
  live: number;
  /** When it was last read, on the scale of whoever closes segments. */
  lastRead = 0;
  /** Until it is sealed. */
  writer: SegmentWriter | undefined;
  readonly #turnstile = new Turnstile();
  readonly #users = new Set<Promise<unknown>>();
  #reader: SegmentReader | undefined;
  #gone = false;

  constructor(directory: string, { id, chunks, live }: SegmentSummary, writer?: SegmentWriter) {
    this.directory = directory;
    this.id = id;
    this.chunks = chunks;
    this.live = live;
    this.writer = writer;
  }

  get sealed(): boolean {
    return this.writer === undefined;
  }

  /** Whether `read` may be called. */
  get open(): boolean {
    return this.writer ? this.writer.open : this.#reader !== undefined;
  }

  /** For a segment that takes no more writes. On a full disk it stays unsealed. */
  seal(): Promise<void> {
    return this.#turnstile.run(async () => {
      const { writer } = this;
      if (!writer || this.#gone || !(await writer.finish())) return;
      this.writer = undefined;
      await writer.close();
    });
  }

  /** Part of a record; nothing if that is missing. */
  read(wanted: Wanted, space?: Allocator): Buffer | undefined {
    if (this.writer) {
      const whole = this.writer.read(recordOf(wanted.address));
      const [start, end] = wanted.bounds(whole?.length ?? 0);
      return whole && end <= whole.length ? whole.subarray(start, end) : undefined;
    }
    try {
      return this.#reader?.read(wanted, space);
    } catch (error) {
      throw readFailure(error);
    }
  }

  /** Runs `work` once `read` can have the records without waiting for the disk. */
  async whenFetched(records: readonly number[], work: () => void): Promise<void> {
    if (this.writer?.open) return work();
    if (this.writer) await this.seal();
    await this.#use(async (reader) => {
      await Promise.all(records.map((record) => reader.prefetch(record)));
      work();
    });
  }

  /** The batches of a sealed segment, in order, some at a time. */
  async *manifests(): AsyncGenerator<FoundBatch[]> {
    for (let index = 0, block = 0, ended = false; !ended; ) {
      yield await this.#use(async (reader) => {
        const table = reader.tables[index];
        ended = !table;
        if (!table) return [];
        await table.prefetch(block, SCAN_BLOCKS);
        const manifests = reader.manifests(table, block);
        [index, block] = block + SCAN_BLOCKS < table.blocks ? [index, block + SCAN_BLOCKS] : [index + 1, 0];
        return manifests;
      });
    }
  }

  /** Closes the files of a sealed segment once no read is under way. The next read opens them again. */
  async close(): Promise<void> {
    while (this.#users.size > 0) await Promise.allSettled(this.#users);
    const reader = this.#reader;
    this.#reader = undefined;
    await reader?.close();
  }

  /** Closes it for good. */
  async release(): Promise<void> {
    await this.close();
    this.#gone = true;
    await this.#turnstile.drained();
    await Promise.all([this.writer?.close(), this.close()]);
  }

  async remove(): Promise<void> {
    await this.release();
    // Freeing a table can take long, and all of them at once would leave no thread of the pool for a write.
    const tables = (await readdir(this.directory).catch(() => [])).filter((name) => name.endsWith(".ldb"));
    for (const name of tables) await rm(join(this.directory, name));
    await rm(this.directory, { recursive: true, force: true });
  }

  #use<T>(work: (reader: SegmentReader) => Promise<T>): Promise<T> {
    const opened = this.#turnstile.run(async () => {
      if (this.#gone || this.writer) throw new StoreFailure("read", `segment ${this.id} cannot be opened`);
      this.#reader ??= await SegmentReader.open(this.directory);
      return this.#reader;
    });
    const use = opened
      .then(work)
      .catch((error) => Promise.reject(readFailure(error)))
      .finally(() => this.#users.delete(use));
    this.#users.add(use);
    return use;
  }
}
