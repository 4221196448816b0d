import { StoreFailure } from "../../core/scsi/medium.js";
import { Turnstile } from "../../core/turnstile.js";
import { CommitQueue } from "../commit-queue.js";
import type { Database } from "../database.js";
import { DiskSpace } from "../disk-space.js";
import type { LossPolicy } from "../loss-policy.js";
import { addressOf, isAddress, SEGMENT_RECORDS } from "./address.js";
import { CHANGE_BYTES, type Change, place, type Request } from "./change.js";
import { type Checkpoint, checkpointOperation, loadCheckpoint } from "./checkpoint.js";
import { ChunkIndex } from "./chunk-index.js";
import { replay } from "./replay.js";
import type { Segment } from "./segment.js";
import { Segments } from "./segments.js";

/** A checkpoint starts once this share of the index's cache, or this many segments, have changed since the last. */
const CHECKPOINT_SHARE = 0.5;
const CHECKPOINT_SEGMENTS = 2;

function bytesOf({ to }: Request): number {
  return CHANGE_BYTES + (typeof to === "number" ? 0 : to.length);
}

/**
 * Every change to any volume's blocks, in order. A batch is appended to the newest segment and then applied to the
 * index, whose pages are stored only now and then, by a checkpoint. Opening replays what came after the last one.
 */
export class BlockLog {
  readonly index: ChunkIndex;
  readonly segments: Segments;
  readonly space: DiskSpace;
  readonly #database: Database;
  readonly #onError: (error: unknown) => void;
  readonly #appending = new Turnstile();
  readonly #checkpoints = new Turnstile();
  readonly #queue = new CommitQueue((requests) => this.#appending.run(() => this.#append(requests)), bytesOf);
  readonly #unsealed = new Set<Segment>();
  #active: Segment | undefined;
  /** The next segment, made ahead of time because that takes several syncs. */
  #prepared: Promise<Segment | undefined> | undefined;
  #activeBytes = 0;
  #nextRecord = 0;
  /** The id of the active segment or, while there is none, of the next. */
  #tail: number;
  #savedTail: number;
  /** The addresses at which the last batch ends, and the last that is known to be durable. */
  #end: number;
  #durableEnd = 0;
  #refused = false;
  #saving = false;
  #closed = false;

  static async open(
    directory: string,
    database: Database,
    policy: LossPolicy,
    onError: (error: unknown) => void,
  ): Promise<BlockLog> {
    const checkpoint = await loadCheckpoint(database);
    const log = new BlockLog(directory, database, checkpoint, onError);
    try {
      await log.segments.load(checkpoint.segments, checkpoint.tail, policy);
      await log.#replay(checkpoint, policy);
    } catch (error) {
      await log.segments.close();
      throw error;
    }
    return log;
  }

  private constructor(
    directory: string,
    database: Database,
    { generation, tail, end, layers }: Checkpoint,
    onError: (error: unknown) => void,
  ) {
    this.space = new DiskSpace(directory);
    this.index = new ChunkIndex(database, generation, layers);
    this.segments = new Segments(directory, this.space);
    this.#database = database;
    this.#onError = onError;
    this.#tail = tail;
    this.#savedTail = tail;
    this.#end = end;
  }

  /** The segment that takes the writes, if one is open. */
  get active(): Segment | undefined {
    return this.#active;
  }

  /** Atomic. Once it resolves, the index shows the changes, and they survive the death of the process. */
  commit(requests: readonly Request[]): Promise<void> {
    return requests.length === 0 ? this.mend() : this.#queue.commit(requests);
  }

  /**
   * A batch that was refused may be in its segment all the same. Nothing may build on its absence until a checkpoint
   * has put it beyond the reach of a replay. Every commit sees to that.
   */
  async mend(): Promise<void> {
    if (this.#refused) await this.#appending.run(() => this.#passRefused());
  }

  /** Makes every commit that has resolved survive a power loss. */
  async flush(): Promise<void> {
    const end = this.#end;
    const sync = async (segment: Segment): Promise<void> => {
      // Sealing writes its data anew, which is the only way past a failed sync.
      if (segment.writer?.failed) await this.#seal(segment);
      await segment.writer?.sync();
    };
    if (!this.#durable) await Promise.all([...this.#unsealed].map(sync));
    this.#durableEnd = Math.max(this.#durableEnd, end);
  }

  /** Ends the active segment, and resolves when every segment that can be sealed is. */
  async rotate(): Promise<void> {
    await this.#appending.run(async () => this.#retire());
    await this.sealRetired();
  }

  async sealRetired(): Promise<void> {
    await Promise.all([...this.#unsealed].map((segment) => segment !== this.#active && this.#seal(segment)));
  }

  /** Stores the index, and removes the segments that it no longer points into. */
  checkpoint(): Promise<void> {
    return this.#checkpoints.run(async () => {
      const tail = this.#tail;
      const replayFrom = this.#active ? this.#nextRecord : 0;
      const end = this.#end;
      const all = this.segments.all();
      const isDead = ({ id, live }: Segment): boolean => live === 0 && id < tail;
      const dead = all.filter(isDead);
      const segments = all
        .filter((segment) => !isDead(segment))
        .map(({ id, chunks, live, sealed }) => ({ id, chunks, live, sealed }));
      const { generation, roots, operations, saved } = this.index.capture();
      // The stored index must never point to a record that a power loss could take away.
      await this.flush();
      await this.#database.commit([
        ...operations,
        checkpointOperation({ generation, tail, replayFrom, end, segments, layers: roots }),
      ]);
      saved();
      this.#savedTail = tail;
      for (const segment of dead) {
        this.#unsealed.delete(segment);
        this.segments.remove(segment).catch(this.#onError);
      }
    });
  }

  /** Waits for the commits under way, and makes them durable. */
  async close(): Promise<void> {
    this.#closed = true;
    await this.#queue.settled();
    try {
      await this.flush();
      await this.rotate();
      // Without room for it, the next start replays instead.
      if (this.#tail !== this.#savedTail || this.index.unsavedShare > 0) await this.checkpoint().catch(this.#onError);
    } finally {
      await this.#checkpoints.drained();
      await (await this.#prepared)?.remove();
      await this.segments.close();
    }
  }

  get #durable(): boolean {
    for (const segment of this.#unsealed) if (segment.writer && !segment.writer.synced) return false;
    return true;
  }

  async #append(requests: readonly Request[]): Promise<void> {
    // A change to the catalog that was refused, such as a deletion, must not turn up after a write that relied on that.
    const mended = this.#database.mended();
    if (mended) await mended;
    if (this.#refused) await this.#passRefused();
    if (this.index.unsavedShare >= 1) await this.checkpoint();
    if (!this.#activeUsable) await this.#startSegment();
    const segment = this.#active;
    if (!segment?.writer) throw new StoreFailure("write", "no segment takes writes");
    const { writer } = segment;
    const { changes, records } = place(requests, segment.id, this.#nextRecord);
    const manifest = { follows: this.#end, durable: this.#durableEnd, changes };
    // That saves a second trip to the thread pool, but would make the writes that need no sync wait for one.
    const sync = requests.every(({ durable }) => durable);
    try {
      await writer.append(this.#nextRecord, manifest, records, sync);
      const reopened = this.index.readable();
      if (reopened) await reopened;
      this.#apply(segment, changes);
      this.#nextRecord += Math.max(1, records.length);
      this.#end = addressOf(segment.id, this.#nextRecord);
    } catch (error) {
      writer.failed = true;
      this.#refused = true;
      throw error;
    }
    for (const request of requests) this.#activeBytes += bytesOf(request);
    if (this.#activeBytes > this.space.segmentBytes / 2) {
      this.#prepared ??= this.segments.create(segment.id + 1).catch(() => undefined);
    }
    if (this.index.unsavedShare >= CHECKPOINT_SHARE || this.#tail - this.#savedTail >= CHECKPOINT_SEGMENTS) {
      this.#checkpointSoon();
    }
  }

  async #passRefused(): Promise<void> {
    this.#retire();
    await this.checkpoint();
    this.#refused = false;
  }

  #apply(segment: Segment, changes: readonly Change[], counts = true): void {
    if (counts) this.index.apply(changes, this.segments.account);
    for (const { to, count } of changes) {
      if (!isAddress(to)) continue;
      segment.chunks += count;
      this.segments.chunks += count;
    }
  }

  get #activeUsable(): boolean {
    const active = this.#active;
    if (!active?.writer || active.writer.failed) return false;
    return this.#activeBytes < this.space.segmentBytes && this.#nextRecord < SEGMENT_RECORDS / 2;
  }

  async #startSegment(): Promise<void> {
    if (this.#closed) throw new StoreFailure("write", "the store is closed");
    const previous = this.#active;
    this.#retire();
    try {
      const prepared = this.#prepared;
      this.#prepared = undefined;
      this.#active = (await prepared) ?? (await this.segments.create(this.#tail));
      this.#activeBytes = 0;
      this.#nextRecord = 0;
      this.segments.add(this.#active);
      this.#unsealed.add(this.#active);
    } finally {
      // Only now, so that the syncs of the new one do not wait for the disk behind a table.
      if (previous) void this.#seal(previous);
    }
  }

  /** Only between two batches. */
  #retire(): void {
    if (this.#active) this.#tail++;
    this.#active = undefined;
  }

  async #seal(segment: Segment): Promise<void> {
    await segment.seal().catch(this.#onError);
    if (segment.sealed) this.#unsealed.delete(segment);
  }

  #checkpointSoon(): void {
    if (this.#saving) return;
    this.#saving = true;
    this.checkpoint()
      .catch(this.#onError)
      .finally(() => {
        this.#saving = false;
      });
  }

  async #replay(checkpoint: Checkpoint, policy: LossPolicy): Promise<void> {
    const later = this.segments.all().filter(({ id }) => id >= checkpoint.tail);
    const last = later.at(-1);
    if (!last) return;
    this.#end = await replay(checkpoint, later, policy, (...batch) => this.#apply(...batch));
    this.#tail = last.id + 1;
    await this.checkpoint().catch(this.#onError);
  }
}
