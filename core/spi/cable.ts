import { Random } from "../sim/random.js";

/** What a handshake or a burst carries. The L_Q of a status counts as status. */
export type Content = "message-out" | "message-in" | "command" | "status" | "data" | "l_q";

/** The faults that flip bits, and which transfers they wait for. */
const VICTIMS = {
  "parity-error": ["message-out", "message-in", "command", "status", "data", "l_q"],
  "crc-error": ["data"],
  "bch-error": ["command"],
  "command-error": ["command"],
  "status-error": ["status"],
  "message-error": ["message-in", "l_q"],
} as const satisfies Record<string, readonly Content[]>;

export type BitFault = keyof typeof VICTIMS;
export const BIT_FAULTS = Object.keys(VICTIMS) as readonly BitFault[];
const MOST_PENDING = 1024;

export interface CableSettings {
  readonly seed: number;
  readonly cableLimit: number | undefined;
  readonly errorRate: number;
}

/** Decides which transfers are damaged, and where. */
export class Cable {
  /** The chance that a handshake or a burst is damaged. */
  errorRate: number;
  readonly #limit: number;
  readonly #random: Random;
  readonly #pending: BitFault[] = [];

  constructor({ seed, cableLimit, errorRate }: CableSettings) {
    this.errorRate = errorRate;
    this.#limit = cableLimit ?? Number.POSITIVE_INFINITY;
    this.#random = new Random(seed);
  }

  get flawless(): boolean {
    return this.#pending.length === 0 && this.errorRate === 0 && this.#limit === Number.POSITIVE_INFINITY;
  }

  inject(fault: BitFault): void {
    if (this.#pending.length === MOST_PENDING) throw new RangeError(`${MOST_PENDING} faults already wait for traffic`);
    this.#pending.push(fault);
  }

  /**
   * The data lines to invert during one transfer. Two bits of a byte get past its parity, so they are flipped only
   * for a receiver that is `guarded` by the BCH code.
   */
  noise(content: Content, megabytesPerSecond: number, guarded: boolean): number {
    const index = this.#pending.findIndex((fault) => VICTIMS[fault].some((victim) => victim === content));
    const [fault] = index < 0 ? [] : this.#pending.splice(index, 1);
    const hit =
      fault || megabytesPerSecond > this.#limit || (this.errorRate > 0 && this.#random.chance(this.errorRate));
    if (!hit) return 0;
    const bit = this.#random.below(8);
    return (1 << bit) | (fault === "bch-error" && guarded ? 1 << ((bit + 1 + this.#random.below(7)) % 8) : 0);
  }

  /** Which byte of a burst the noise hits. */
  place(length: number): number {
    return this.#random.below(length);
  }
}
