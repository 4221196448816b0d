import { type Agreement, agreementAfter, type Message, NARROW_ASYNC } from "../../../spi/index.js";
import type { Negotiation } from "../../../spi/wire/messages.js";
import { Bit, SYNCHRONOUS_PERIODS } from "../registers.js";

/** The SCSI FIFO holds 16 bytes. */
const [NARROW_OFFSET, WIDE_OFFSET] = [15, 8];
const FASTEST_FACTOR = (SYNCHRONOUS_PERIODS[0] as number) / 4;

/** The fastest rate that keeps within a period, or -1 if even the slowest is too fast. */
const rateFor = (periodFactor: number): number => SYNCHRONOUS_PERIODS.findIndex((period) => period >= 4 * periodFactor);

export interface PeerLimits {
  readonly periodFactor: number;
  readonly offset: number;
  readonly wide: boolean;
  readonly tags: boolean;
}

/** What the driver knows of one target: their agreement, and the way to it by WDTR and then SDTR. */
export class Peer {
  agreement: Agreement = NARROW_ASYNC;
  tags: boolean;
  readonly #limits: PeerLimits;
  #mayBeWide: boolean;
  /** Whether the agreement is the end of a whole negotiation, and is known to hold. */
  #settled = false;
  #asked: Negotiation | undefined;

  constructor(limits: PeerLimits) {
    this.#limits = limits;
    this.#mayBeWide = limits.wide;
    this.tags = limits.tags;
  }

  /** The agreement as a value for SCSIRATE. */
  get rate(): number {
    const { wide, offset, periodFactor } = this.agreement;
    return (wide ? Bit.WIDEXFER : 0) | (offset > 0 ? (rateFor(periodFactor) << 4) | offset : 0);
  }

  mustNegotiate(narrow: boolean): boolean {
    return !this.#settled || this.agreement.wide !== (this.#mayBeWide && !narrow);
  }

  /** After a connection that went wrong. */
  doubt(): void {
    this.#settled = false;
    this.#asked = undefined;
  }

  propose(narrow: boolean): Message | undefined {
    if (!this.mustNegotiate(narrow)) return undefined;
    this.#settled = false;
    if (!this.#mayBeWide) return this.#proposePace();
    this.#asked = { type: "wdtr", terms: { ...NARROW_ASYNC, wide: !narrow } };
    return this.#asked;
  }

  /** Takes a message of the target's, and gives what to send next. */
  hear(message: Negotiation, narrow: boolean): Message | undefined {
    const { type, terms } = message;
    const asked = this.#asked;
    this.doubt();
    if (type === "ppr") return { type: "messageReject" };
    if (asked?.type !== type) {
      const wide = terms.wide && this.#mayBeWide && !narrow;
      const answer: Negotiation = { type, terms: { ...this.#restrict(terms), wide } };
      this.agreement = agreementAfter(this.agreement, answer);
      return answer;
    }
    const { offset, periodFactor } = this.#restrict(terms);
    const fits = terms.offset === 0 || (offset === terms.offset && periodFactor === terms.periodFactor);
    if (!fits || (terms.wide && !asked.terms.wide)) {
      this.#fallBack(type);
      this.#settled = type === "sdtr";
      return { type: "messageReject" };
    }
    this.agreement = agreementAfter(this.agreement, message);
    if (asked.terms.wide && !terms.wide) this.#mayBeWide = false;
    return this.#after(type);
  }

  /** The target has rejected our message. Gives what to send next. */
  rejected({ type }: Negotiation): Message | undefined {
    const began = this.#asked !== undefined;
    this.doubt();
    this.#fallBack(type);
    return began ? this.#after(type) : undefined;
  }

  #fallBack(type: Negotiation["type"]): void {
    this.agreement = agreementAfter(this.agreement, { type, terms: NARROW_ASYNC });
    if (type === "wdtr") this.#mayBeWide = false;
  }

  #after(type: Negotiation["type"]): Message | undefined {
    if (type === "wdtr") return this.#proposePace();
    this.#settled = true;
    return undefined;
  }

  #proposePace(): Message | undefined {
    const terms = this.#restrict({ ...NARROW_ASYNC, periodFactor: 0, offset: NARROW_OFFSET });
    this.#settled = terms.offset === 0;
    this.#asked = this.#settled ? undefined : { type: "sdtr", terms };
    return this.#asked;
  }

  #restrict(terms: Agreement): Agreement {
    const periodFactor = Math.max(terms.periodFactor, this.#limits.periodFactor, FASTEST_FACTOR);
    const offset = Math.min(terms.offset, this.#limits.offset, this.agreement.wide ? WIDE_OFFSET : NARROW_OFFSET);
    return { ...NARROW_ASYNC, periodFactor, offset: rateFor(periodFactor) < 0 ? 0 : offset };
  }
}
