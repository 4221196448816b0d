import { readdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { StoreFailure } from "../../core/scsi/medium.js";
import { Turnstile } from "../../core/turnstile.js";
import type { DiskSpace } from "../disk-space.js";
import { holdsRecords, inspect } from "../files/inspection.js";
import { writeFailure } from "../leveldb.js";
import type { LossPolicy } from "../loss-policy.js";
import { recordOf, segmentOf } from "./address.js";
import { InlineBudget } from "./inline-budget.js";
import { Segment, type SegmentSummary } from "./segment.js";
import type { Wanted } from "./segment-reader.js";
import { recoverSegment, SegmentWriter } from "./segment-writer.js";
import type { Allocator } from "./table-file.js";

/** An open segment costs a file descriptor for each of its nine or so tables, and their indexes. */
const OPEN_SEGMENTS = 128;
const NAME_DIGITS = 8;
const EMPTY = { chunks: 0, live: 0, sealed: false } as const;

export type Records = (Buffer | undefined)[];

/** The segments of a data directory, and the way from an address to its record. */
export class Segments {
  /** The sums over all segments. */
  chunks = 0;
  live = 0;
  readonly budget = new InlineBudget();
  #reads = 0;
  readonly #directory: string;
  readonly #space: DiskSpace;
  readonly #byId = new Map<number, Segment>();
  readonly #removals = new Turnstile();

  constructor(directory: string, space: DiskSpace) {
    this.#directory = directory;
    this.#space = space;
  }

  all(): Segment[] {
    return [...this.#byId.values()];
  }

  get(id: number): Segment | undefined {
    return this.#byId.get(id);
  }

  /**
   * Takes in the segments that a checkpoint lists and, from `tail` on, those that are only on the disk. It seals them,
   * and removes the rest.
   */
  async load(summaries: readonly SegmentSummary[], tail: number, policy: LossPolicy): Promise<void> {
    const known = new Map(summaries.map((summary) => [summary.id, summary]));
    for (const id of (await readdir(this.#directory)).filter((name) => /^\d+$/.test(name)).map(Number)) {
      if (known.has(id)) continue;
      if (id >= tail && (await holdsRecords(this.#pathOf(id)))) known.set(id, { ...EMPTY, id });
      else await rm(this.#pathOf(id), { recursive: true });
    }
    for (const summary of [...known.values()].sort((a, b) => a.id - b.id)) {
      const path = this.#pathOf(summary.id);
      if (!summary.sealed) {
        for (const file of (await inspect(path, { eachSynced: false })).damaged) policy.damaged(file);
        await recoverSegment(path, this.#space.writeBufferBytes);
      }
      this.add(new Segment(path, summary));
    }
  }

  /** The caller adds it, in the turn in which it becomes the end of the log. */
  async create(id: number): Promise<Segment> {
    const path = this.#pathOf(id);
    try {
      return new Segment(path, { ...EMPTY, id }, await SegmentWriter.create(path, this.#space.writeBufferBytes));
    } catch (error) {
      await rm(path, { recursive: true, force: true }).catch(() => undefined);
      throw writeFailure(error);
    }
  }

  add(segment: Segment): void {
    this.#byId.set(segment.id, segment);
    this.chunks += segment.chunks;
    this.live += segment.live;
  }

  /** It is gone at once, and its files in their turn. */
  remove(segment: Segment): Promise<void> {
    this.#byId.delete(segment.id);
    this.chunks -= segment.chunks;
    this.live -= segment.live;
    return this.#removals.run(() => segment.remove());
  }

  /** Resolves when the space of the segments that have been removed is free. */
  removed(): Promise<void> {
    return this.#removals.drained();
  }

  readonly account = (address: number, step: number): void => {
    const segment = this.#byId.get(segmentOf(address));
    if (!segment) return;
    segment.live += step;
    this.live += step;
  };

  /**
   * The index has given the addresses in this same turn. Gives nothing for a record that is missing. Records that it
   * gives at once may lie in memory from `space`.
   */
  fetch(wanted: readonly Wanted[], space?: Allocator): Records | Promise<Records> {
    this.#reads++;
    const start = this.budget.start();
    if (start === undefined) return this.#fetchLater(wanted);
    const records: Records = [];
    for (const part of wanted) {
      const segment = this.#byId.get(segmentOf(part.address));
      if (!segment?.open) return this.#fetchLater(wanted);
      segment.lastRead = this.#reads;
      records.push(segment.read(part, space));
    }
    this.budget.spend(start, wanted.length);
    return records;
  }

  async close(): Promise<void> {
    await Promise.all([this.removed(), ...this.all().map((segment) => segment.release())]);
  }

  async #fetchLater(wanted: readonly Wanted[]): Promise<Records> {
    const records: Records = [];
    const readFrom = async (id: number): Promise<void> => {
      const segment = this.#byId.get(id);
      if (!segment) throw new StoreFailure("read", `segment ${id} is missing`);
      segment.lastRead = this.#reads;
      if (!segment.open) this.#closeOldest();
      const own = [...wanted.entries()].filter(([, { address }]) => segmentOf(address) === id);
      await segment.whenFetched([...new Set(own.map(([, { address }]) => recordOf(address)))], () => {
        for (const [position, part] of own) records[position] = segment.read(part);
      });
    };
    await Promise.all([...new Set(wanted.map(({ address }) => segmentOf(address)))].map(readFrom));
    return records;
  }

  #closeOldest(): void {
    if (this.#byId.size < OPEN_SEGMENTS) return;
    const open = this.all().filter((segment) => segment.open && segment.sealed);
    open.sort((a, b) => b.lastRead - a.lastRead);
    for (const segment of open.slice(OPEN_SEGMENTS - 1)) segment.close().catch(() => undefined);
  }

  #pathOf(id: number): string {
    return join(this.#directory, String(id).padStart(NAME_DIGITS, "0"));
  }
}
