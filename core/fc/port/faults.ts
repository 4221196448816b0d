import { Random } from "../../sim/random.js";
import { SpindleError } from "../../spindle-error.js";
import { type Frame, Routing, WORD_BYTES } from "../frame.js";

export type FrameFault = "crc-error" | "lost-frame";

const MAX_PENDING = 1024;
/** The chance of being hit, for the first frame of a sequence and for the others. */
const CHANCE = { first: 1 / 4, later: 1 / 16 };

/** Injected faults that wait for a frame. */
export class FrameFaults {
  readonly #random: Random;
  readonly #pending: FrameFault[] = [];

  constructor(seed: number) {
    this.#random = new Random(seed);
  }

  get pending(): number {
    return this.#pending.length;
  }

  add(fault: FrameFault): void {
    if (this.pending === MAX_PENDING) {
      throw new SpindleError("limit-reached", `${MAX_PENDING} faults are already waiting for traffic on the loop`);
    }
    this.#pending.push(fault);
  }

  /** Any frame may be hit. A status always is, so that a fault does not outlast the next command. */
  strike(frame: Frame): FrameFault | undefined {
    if (this.pending === 0) return undefined;
    const hit =
      frame.routing === Routing.status || this.#random.chance(frame.sequenceCount === 0 ? CHANCE.first : CHANCE.later);
    return hit ? this.#pending.shift() : undefined;
  }

  /** Flips one bit between the delimiters. */
  corrupt(bytes: Buffer): void {
    const offset = WORD_BYTES + this.#random.below(bytes.length - 2 * WORD_BYTES);
    bytes[offset] = bytes.readUInt8(offset) ^ (1 << this.#random.below(8));
  }
}
