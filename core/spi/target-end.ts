import type { Steps } from "../sim/process.js";
import { contentOf, type Offer } from "./bus.js";
import type { Content } from "./cable.js";
import { HandshakeEnd } from "./handshake.js";
import { transferPeriod } from "./wire/agreement.js";
import { isData, isInbound, Line, P_CRCA, PHASE_LINES, type Phase } from "./wire/signals.js";
import { Training } from "./wire/timing.js";

export interface MoveOptions {
  /** Ends the move after any handshake that finds ATN asserted. */
  readonly yieldToAttention?: boolean;
  /** Asserts P_CRCA, in a DT phase. */
  readonly flag?: boolean;
  /** For faults and the timeline, where the phase does not tell. */
  readonly content?: Content;
}

export interface Moved {
  readonly count: number;
  /** False if what the target received had a parity or BCH error. */
  readonly intact: boolean;
  /** The initiator left a synchronous transfer unanswered for longer than `patience`. */
  readonly timedOut: boolean;
}

/** A target's half of the information transfer phases. Its port holds BSY. */
export class TargetEnd extends HandshakeEnd {
  /** In nanoseconds. */
  patience = Number.POSITIVE_INFINITY;
  /** The phase of the last REQ, which ends with the next SEL. */
  #phase: Phase | undefined;
  #selections = -1;

  get attention(): boolean {
    return this.bus.has(Line.atn);
  }

  /** Sets the phase lines and lets them settle. */
  *enter(phase: Phase): Steps {
    const { port, bus } = this;
    if (phase === this.#phase && bus.selections === this.#selections && bus.phase === phase) return;
    const turnsAround = isInbound(phase) && !bus.has(Line.io);
    this.#phase = undefined;
    port.drive((port.lines & ~PHASE_LINES) | phase, 0);
    yield bus.timing.busSettle + (turnsAround ? bus.timing.dataRelease : 0);
  }

  /** Sends `bytes`, or fills them, as the phase has it. A wide transfer past their end carries a zero, or is dropped. */
  *move(phase: Phase, bytes: Buffer, options: MoveOptions = {}): Steps<Moved> {
    const { port, bus, agreement } = this;
    const { timing } = bus;
    const inbound = isInbound(phase);
    const width = this.widthIn(phase);
    const content = options.content ?? contentOf(phase);
    yield* this.enter(phase);
    let count = 0;
    let intact = true;
    while (count < bytes.length) {
      const rest = bytes.subarray(count);
      port.drive(port.lines, options.flag ? P_CRCA : 0);
      if (inbound) {
        const padded = rest.length < width ? Buffer.concat([rest], width) : rest;
        this.putTransfer(phase, padded, this.#phase === phase ? bus.sequence + 1 : 0);
        yield timing.deskew + timing.cableSkew;
      }
      // An odd last byte goes by itself, in a whole transfer.
      const odd = rest.length < width;
      const burst = odd ? Buffer.concat([rest], width) : rest.subarray(0, rest.length - (rest.length % width));
      const guarded = !inbound && !isData(phase) && this.guard?.checking === true;
      const offer: Offer = { content, agreement, bytes: burst, guarded, moved: 0, intact: true };
      this.#phase = phase;
      this.#selections = bus.selections;
      bus.offer = offer;
      port.assert(Line.req);
      yield port.until(() => bus.has(Line.ack), this.#limit(phase, burst.length / width));
      if (!bus.has(Line.ack)) return { count, intact, timedOut: true };
      if (!inbound) {
        if (!(offer.moved > 0 ? offer.intact : this.latchTransfer(phase, burst))) intact = false;
        if (odd) burst.copy(rest);
      }
      count += Math.min(offer.moved || width, rest.length);
      port.negate(Line.req);
      yield port.until(() => !bus.has(Line.ack));
      if (options.yieldToAttention && this.attention) break;
    }
    return { count, intact, timedOut: false };
  }

  /** The pattern that precedes paced transfers in one direction. SEL flags its start. */
  *train(phase: Phase): Steps {
    yield* this.enter(phase);
    this.bus.tally.trainings++;
    this.port.assert(Line.sel);
    yield 2 * this.bus.timing.deskew + Training.flagged;
    this.port.negate(Line.sel);
    yield Training.sectionA - Training.flagged + Training.sectionB + Training.sectionC;
    this.#phase = phase;
    this.#selections = this.bus.selections;
  }

  #limit(phase: Phase, transfers: number): number {
    if (!isData(phase) || this.agreement.offset === 0) return Number.POSITIVE_INFINITY;
    return this.patience + transfers * transferPeriod(this.agreement, this.bus.timing);
  }
}
