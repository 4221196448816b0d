import { refuseRange } from "../../scsi/block-access.js";
import { type Command, command } from "../../scsi/command.js";
import { form10, form16, identify, type Variant } from "../../scsi/commands/block-forms.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";
import type { BlockRange } from "../../scsi/medium.js";
import type { Nexus } from "../../scsi/nexus.js";
import { good } from "../../scsi/outcome.js";
import { readsMedium } from "../../scsi/policies.js";
import { overlap } from "../../scsi/reservations/claims.js";
import { bit } from "../../wire/layout.js";
import { cachingPage } from "./mode-pages.js";

const CACHE_BYTES = 8 * 2 ** 20;

interface Segment extends BlockRange {
  lockedBy: readonly Nexus[];
}

function covers(outer: BlockRange, { lba, blocks }: BlockRange): boolean {
  return outer.lba <= lba && lba + blocks <= outer.lba + outer.blocks;
}

/** Which blocks the drive's cache would hold. It keeps no data: it decides only statuses, statistics and timing. */
export class SegmentCache {
  readonly #unit: LogicalUnit;
  /** The least recently used is first. */
  readonly #segments: Segment[] = [];

  constructor(unit: LogicalUnit) {
    this.#unit = unit;
  }

  get segmentBlocks(): number {
    return Math.floor(CACHE_BYTES / this.#count / this.#unit.disk.blockSize);
  }

  /** Whether one segment has all of the range, which counts as a use of it. */
  hit(range: BlockRange): boolean {
    const index = this.#segments.findIndex((segment) => covers(segment, range));
    if (index >= 0) this.#segments.push(...this.#segments.splice(index, 1));
    return index >= 0;
  }

  /** Puts a range into a segment. Returns false if it is too long for one, or all are locked. */
  keep({ lba, blocks }: BlockRange): boolean {
    if (this.hit({ lba, blocks })) return true;
    if (blocks > this.segmentBlocks) return false;
    while (this.#segments.length >= this.#count) {
      const index = this.#segments.findIndex((segment) => !this.#isLocked(segment));
      if (index < 0) return false;
      this.#segments.splice(index, 1);
    }
    this.#segments.push({ lba, blocks, lockedBy: [] });
    return true;
  }

  /** Acts on what the cache holds now. Each initiator's locks are its own. */
  lock(range: BlockRange, nexus: Nexus, locked: boolean): void {
    const present = this.#unit.attentions.nexuses;
    for (const segment of this.#segments.filter((other) => overlap(other, range))) {
      const others = segment.lockedBy.filter((other) => other !== nexus && present.includes(other));
      segment.lockedBy = locked ? [...others, nexus] : others;
    }
  }

  get #count(): number {
    return this.#unit.modes.current(cachingPage).segments;
  }

  #isLocked({ lockedBy }: Segment): boolean {
    return lockedBy.some((nexus) => this.#unit.attentions.nexuses.includes(nexus));
  }
}

const newCache = (unit: LogicalUnit): SegmentCache => new SegmentCache(unit);

export function cacheOf(unit: LogicalUnit): SegmentCache {
  return unit.volatile(newCache);
}

function lockUnlockCache(variant: Variant): Command {
  return command({
    ...readsMedium,
    ...identify("LOCK UNLOCK CACHE", variant),
    transfer: "none",
    reservation: "write",
    fields: { ...variant.form.range, lock: bit(1, 1) },
    run({ lba, blocks, lock }, unit, { nexus }) {
      const refusal = refuseRange(unit, { lba, blocks });
      if (!refusal) cacheOf(unit).lock({ lba, blocks: blocks || unit.disk.blocks - lba }, nexus, lock);
      return refusal ?? good;
    },
  });
}

export const lockCommands = [
  lockUnlockCache({ opcode: 0x36, form: form10 }),
  lockUnlockCache({ opcode: 0x92, form: form16 }),
];
