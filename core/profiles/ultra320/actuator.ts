import type { ActiveTask } from "../../scsi/active-task.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";
import type { BlockRange } from "../../scsi/medium.js";
import { valueIn } from "../../scsi/option.js";
import { Turnstile } from "../../turnstile.js";
import { geometryOf, type Place } from "./geometry.js";
import { rpm, seekMilliseconds } from "./settings.js";
import { sparesInUse } from "./spares.js";

const MILLISECONDS_PER_MINUTE = 60_000;
/** A step to the next cylinder, as a share of the average seek. */
const SHORTEST_SEEK = 0.1;
/** The mean of the square root of the distance between two random points of a unit interval. */
const MEAN_ROOT_DISTANCE = 8 / 15;
/** Keeps rounding from making a sector that is just arriving look just missed. */
const EPSILON = 1e-6;

/** What one command asks of the heads. With no blocks it is a seek. */
export interface Stroke extends BlockRange {
  readonly arrival: number;
  /** How many blocks the drive may have read ahead, if this stroke goes on where the last one ended. */
  readonly readAhead: number;
  /** The status need not wait for the stroke, only for its start. */
  readonly writeBack: boolean;
  readonly retries: number;
  readonly retryMilliseconds: number;
  /** Hears that a sequential transfer came too late for its first sector. */
  onLate(): void;
}

/** The heads and the spindle, on the unit's clock. They serve one command at a time, in order. */
export class Actuator {
  readonly #unit: LogicalUnit;
  readonly #turns = new Turnstile();
  #cylinder = 0;
  #freeAt = Number.NEGATIVE_INFINITY;
  #nextBlock: number | undefined;

  constructor(unit: LogicalUnit) {
    this.#unit = unit;
  }

  /** Resolves when the command's status is due. Without a stroke, that is when the heads are at rest. */
  async perform(stroke: Stroke | undefined, task: ActiveTask): Promise<void> {
    const { clock } = this.#unit;
    const stopper = new AbortController();
    const turn = this.#turns.run(async () => {
      if (task.ended) return;
      const before = this.#freeAt;
      if (stroke) this.#move(stroke);
      const left = (stroke?.writeBack ? before : this.#freeAt) - clock.now();
      if (left > 0) await clock.sleep(left, stopper.signal);
      // An abort must not leave the heads booked for the rest of a long VERIFY.
      if (task.ended) this.#freeAt = Math.min(this.#freeAt, clock.now());
    });
    try {
      await task.waitFor(turn);
    } finally {
      stopper.abort();
    }
  }

  get #revolution(): number {
    return MILLISECONDS_PER_MINUTE / valueIn(this.#unit.settings.options, rpm);
  }

  #move({ lba, blocks, arrival, readAhead, retries, retryMilliseconds, onLate }: Stroke): void {
    const geometry = geometryOf(this.#unit);
    const first = geometry.placeOf(lba);
    const sequential = lba === this.#nextBlock;
    if (blocks === 0) {
      this.#freeAt = Math.max(this.#freeAt, arrival);
      this.#seek(first);
      this.#nextBlock = undefined;
      return;
    }
    const lead = sequential ? (readAhead / geometry.notchOf(lba).sectors) * this.#revolution : 0;
    const late = arrival - lead > this.#freeAt;
    if (late) this.#freeAt = arrival - lead;
    if (late && sequential) onLate();
    // The skew allows for a step to the next cylinder.
    if (sequential && !late) this.#cylinder = first.cylinder;
    this.#pass(first, geometry.placeOf(lba + blocks - 1));
    this.#nextBlock = lba + blocks;
    for (const [block, spare] of sparesInUse(this.#unit)) {
      if (block < lba || block >= lba + blocks) continue;
      const place = geometry.placeOf(spare, geometry.spares);
      this.#pass(place, place);
      this.#nextBlock = undefined;
    }
    this.#freeAt += Math.min(retries * this.#revolution, retryMilliseconds || Number.POSITIVE_INFINITY);
  }

  /** Seeks, waits for the first sector, and passes over all sectors up to the end of the last. */
  #pass(first: Place, last: Place): void {
    const geometry = geometryOf(this.#unit);
    this.#seek(first);
    const start = geometry.phaseOf(first);
    const ahead = start - this.#freeAt / this.#revolution + EPSILON;
    const latency = ahead - Math.floor(ahead) - EPSILON;
    this.#freeAt += (latency + geometry.phaseOf({ ...last, sector: last.sector + 1 }) - start) * this.#revolution;
    this.#cylinder = last.cylinder;
  }

  /** An arm that speeds up and then brakes takes a time that goes with the root of the distance. */
  #seek({ cylinder }: Place): void {
    const distance = Math.abs(cylinder - this.#cylinder);
    this.#cylinder = cylinder;
    if (distance === 0) return;
    const root = Math.sqrt(Math.min(1, (distance - 1) / geometryOf(this.#unit).cylinders));
    const share = SHORTEST_SEEK + ((1 - SHORTEST_SEEK) * root) / MEAN_ROOT_DISTANCE;
    this.#freeAt += share * valueIn(this.#unit.settings.options, seekMilliseconds);
  }
}
