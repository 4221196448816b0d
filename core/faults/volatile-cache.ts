import {
  type BlockRange,
  type Extent,
  type FlushScope,
  type Medium,
  PROTECTION_BYTES,
  type Progress,
  type StoredBlocks,
} from "../scsi/medium.js";
import type { Random } from "../sim/random.js";
import { MediumWrapper } from "./medium-wrapper.js";

/** As in a real cache, the oldest writes become durable to make room. */
export const CACHE_BYTES = 64 * 2 ** 20;
const CACHE_WRITES = 32768;

interface Former extends StoredBlocks {
  readonly unmapped: readonly Extent[];
}

interface Change extends BlockRange {
  /** What the blocks held before. Without it the change is durable, and only shields them from older ones' undoing. */
  readonly former: Former | undefined;
}

export interface Cut {
  /** The chance that an unflushed write survives. */
  readonly keep: number;
  /** Whether that is decided for each physical block of it. */
  readonly tear: boolean;
  readonly random: Random;
}

export interface CutReport {
  readonly unflushedWrites: number;
  readonly lostWrites: number;
  readonly tornWrites: number;
}

/**
 * Acts as a write cache that a power cut empties. Writes do go to the medium, so that reads, snapshots and a crash of
 * the server see them as ever; what is kept in memory is how to undo them.
 */
export class VolatileCache extends MediumWrapper {
  readonly #enabled: () => boolean;
  #changes: Change[] = [];
  #bytes = 0;
  #frozen = false;

  constructor(medium: Medium, enabled: () => boolean) {
    super(medium);
    this.#enabled = enabled;
  }

  get unflushedWrites(): number {
    return this.#changes.filter(({ former }) => former).length;
  }

  override write(lba: number, data: Buffer, protection?: Buffer, flushFollows?: boolean): Promise<void> {
    if (!this.#enabled()) return this.inner.write(lba, data, protection, flushFollows);
    const range = { lba, blocks: data.length / this.blockSize };
    return this.#change(range, flushFollows === true, () => this.inner.write(lba, data, protection, flushFollows));
  }

  override unmap(range: BlockRange, progress?: Progress): Promise<void> {
    if (!this.#enabled()) return this.inner.unmap(range, progress);
    return this.#change(range, false, () => this.inner.unmap(range, progress));
  }

  override markBad(range: BlockRange): Promise<void> {
    return this.#change(range, true, () => this.inner.markBad(range));
  }

  override flush(scope?: FlushScope): Promise<void> {
    if (scope !== "announced" && !this.#frozen) this.commit();
    return this.inner.flush(scope);
  }

  /** Puts all changes so far beyond a power cut. */
  commit(): void {
    this.#changes = [];
    this.#bytes = 0;
  }

  /** The power is going: from now until `cut`, a flush saves nothing. */
  freeze(): void {
    this.#frozen = true;
  }

  /** Undoes unflushed changes. The caller keeps all other access off. */
  async cut({ keep, tear, random }: Cut): Promise<CutReport> {
    const report = { unflushedWrites: this.unflushedWrites, lostWrites: 0, tornWrites: 0 };
    const changes = this.#changes;
    this.commit();
    this.#frozen = false;
    // Newest first: a block has its last surviving write, whatever became of the earlier ones.
    const settled = new Set<number>();
    for (const change of changes.toReversed()) {
      const lost: number[] = [];
      let survives = true;
      let lostBlocks = 0;
      for (let lba = change.lba; lba < change.lba + change.blocks; lba++) {
        const decides = lba === change.lba || (tear && lba % this.blocksPerPhysicalBlock === 0);
        if (decides && change.former) survives = random.chance(keep);
        if (survives) settled.add(lba);
        else lostBlocks++;
        if (!settled.has(lba)) lost.push(lba);
      }
      if (lostBlocks > 0) report[lostBlocks === change.blocks ? "lostWrites" : "tornWrites"]++;
      if (change.former) await this.#restore(change.lba, change.former, lost);
    }
    await this.inner.flush();
    return report;
  }

  async #change(range: BlockRange, durable: boolean, apply: () => Promise<void>): Promise<void> {
    const bytes = range.blocks * this.blockSize;
    if (bytes > CACHE_BYTES) this.commit();
    if (bytes === 0 || bytes > CACHE_BYTES) return apply();
    const former = durable ? undefined : await this.#former(range);
    await apply();
    if (!former && this.#changes.length === 0) return;
    this.#changes.push({ lba: range.lba, blocks: range.blocks, former });
    this.#bytes += bytes;
    while (this.#bytes > CACHE_BYTES || this.#changes.length > CACHE_WRITES) {
      this.#bytes -= (this.#changes.shift()?.blocks ?? 0) * this.blockSize;
    }
  }

  async #former(range: BlockRange): Promise<Former | undefined> {
    const { data, protection, unreadable } = await this.inner.read(range);
    // Only the first bad block is known, so the others could not be put back.
    if (unreadable !== undefined) return undefined;
    const unmapped = (await this.inner.extents(range, range.blocks)).filter(({ mapped }) => !mapped);
    // Copies, since a view would keep a far larger buffer alive.
    return { data: Buffer.from(data), protection: protection && Buffer.from(protection), unreadable, unmapped };
  }

  /** Puts back some of the blocks, given in ascending order, that `former` has from `base` on. */
  async #restore(base: number, { data, protection, unmapped }: Former, lbas: readonly number[]): Promise<void> {
    const runs: { lba: number; blocks: number; mapped: boolean }[] = [];
    let hole = 0;
    for (const lba of lbas) {
      while (hole < unmapped.length && endOf(unmapped[hole]) <= lba) hole++;
      const mapped = lba < (unmapped[hole]?.lba ?? Number.POSITIVE_INFINITY);
      const run = runs.at(-1);
      if (run && endOf(run) === lba && run.mapped === mapped) run.blocks++;
      else runs.push({ lba, blocks: 1, mapped });
    }
    for (const { lba, blocks, mapped } of runs) {
      const part = (whole: Buffer, size: number): Buffer =>
        whole.subarray((lba - base) * size, (lba - base + blocks) * size);
      if (mapped)
        await this.inner.write(lba, part(data, this.blockSize), protection && part(protection, PROTECTION_BYTES));
      else await this.inner.unmap({ lba, blocks });
    }
  }
}

function endOf(range: BlockRange | undefined): number {
  return range ? range.lba + range.blocks : 0;
}
