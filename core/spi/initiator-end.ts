import type { Steps } from "../sim/process.js";
import { EMPTY } from "../wire/layout.js";
import type { Offer } from "./bus.js";
import { HandshakeEnd } from "./handshake.js";
import { transferPeriod, widthOf } from "./wire/agreement.js";
import { isData, isDoubleTransition, Line, P_CRCA, type Phase, parityOf } from "./wire/signals.js";

export interface Received {
  /** May be a view of the sender's buffer: copy what is to be kept. Empty if the target went away. */
  readonly bytes: Buffer;
  /** False after a parity or BCH error. */
  readonly intact: boolean;
}

/** An initiator's half of the information transfer phases. Each `receive` or `send` answers one REQ. */
export class InitiatorEnd extends HandshakeEnd {
  /** Whether a REQ waits for its ACK. */
  get requested(): boolean {
    return (this.bus.lines & (Line.req | Line.ack)) === Line.req;
  }

  get connected(): boolean {
    return this.bus.has(Line.bsy);
  }

  /** In a DT phase: whether the target flags a CRC field, or the last unit of a stream. */
  get flagged(): boolean {
    return (this.bus.data & P_CRCA) !== 0;
  }

  set attention(asserted: boolean) {
    if (asserted) this.port.assert(Line.atn);
    else this.port.negate(Line.atn);
  }

  get attention(): boolean {
    return (this.port.lines & Line.atn) !== 0;
  }

  /** Gives the phase of the next REQ, or undefined once the target has let go of the bus or `giveUp` holds. */
  *awaitRequest(giveUp?: () => boolean): Steps<Phase | undefined> {
    const ready = (): boolean => this.requested || !this.connected || giveUp?.() === true;
    if (!ready()) yield this.port.until(ready);
    return this.requested && this.connected ? this.bus.phase : undefined;
  }

  /**
   * Takes one byte or, in a data phase, up to `limit`. A wide transfer is not split, so an odd limit may bring one
   * byte more. With `holdAck`, the target waits until `releaseAck`.
   */
  *receive(limit = 1, holdAck = false): Steps<Received> {
    const { phase, offer } = this.bus;
    let received: Received;
    if (offer && isData(phase)) {
      const count = yield* this.#spend(offer, limit);
      if (count === 0) return { bytes: EMPTY, intact: true };
      const sent = offer.bytes.subarray(0, count);
      const bytes = this.bus.noise ? Buffer.from(sent) : sent;
      received = { bytes, intact: this.#cross(offer, bytes) };
      offer.moved = count;
    } else {
      const bytes = Buffer.allocUnsafe(this.widthIn(phase));
      received = { bytes, intact: this.latchTransfer(phase, bytes) };
    }
    yield* this.#acknowledge(holdAck);
    return received;
  }

  /**
   * Gives one byte or, in a data phase, as many as the target takes, and returns how many went. If an odd number
   * ends a wide transfer, a zero fills it.
   */
  *send(bytes: Buffer, holdAck = false): Steps<number> {
    const { phase, offer, timing, sequence } = this.bus;
    this.putTransfer(phase, bytes, sequence);
    let count = this.widthIn(phase);
    if (offer && isData(phase)) {
      count = yield* this.#spend(offer, bytes.length);
      if (count === 0) return 0;
      offer.bytes.fill(0, bytes.copy(offer.bytes, 0, 0, count), count);
      offer.intact = this.#cross(offer, offer.bytes.subarray(0, count));
      offer.moved = count;
    } else {
      yield timing.deskew + timing.cableSkew;
    }
    yield* this.#acknowledge(holdAck);
    return Math.min(count, bytes.length);
  }

  releaseAck(): void {
    this.port.drive(this.port.lines & ~Line.ack, 0);
  }

  /** Lets the time of a burst pass, at the pace of the slower end. Returns its size, or 0 if the target has left. */
  *#spend(offer: Offer, limit: number): Steps<number> {
    if (limit < 1) throw new RangeError("a handshake moves at least one byte");
    const { timing } = this.bus;
    const width = widthOf(offer.agreement);
    const transfers = Math.ceil(Math.min(limit, offer.bytes.length) / width);
    const period = Math.max(transferPeriod(offer.agreement, timing), transferPeriod(this.agreement, timing));
    // The edges of this handshake take their own time, which is that of one asynchronous transfer.
    yield transfers * period - (offer.agreement.offset === 0 ? Math.min(period, 4 * timing.response) : 0);
    return this.bus.offer === offer ? Math.min(transfers * width, offer.bytes.length) : 0;
  }

  /** Lets the cable's noise hit a burst, and returns whether the receiver finds nothing wrong. */
  #cross({ agreement }: Offer, bytes: Buffer): boolean {
    const { noise, cable, phase, tally } = this.bus;
    let intact = true;
    if (noise) {
      const at = cable.place(bytes.length);
      const sent = bytes.readUInt8(at);
      bytes[at] = sent ^ noise;
      // Every other byte arrives with the parity that it was sent with.
      intact = isDoubleTransition(phase) || parityOf(bytes.readUInt8(at)) === parityOf(sent);
      if (!intact) tally.detected("parity");
    }
    if (agreement.wide === this.agreement.wide && agreement.offset > 0 === this.agreement.offset > 0) return intact;
    tally.detected("mismatch");
    return false;
  }

  *#acknowledge(hold: boolean): Steps {
    this.port.assert(Line.ack);
    yield this.port.until(() => !this.bus.has(Line.req));
    if (!hold) this.releaseAck();
  }
}
