import { decodeMessage, encodeMessage, type Message, messageLength } from "../../../spi/index.js";
import type { Adapter } from "../../adapter.js";
import { Flag, MESSAGE_BYTES, PhaseBits, Ram } from "../firmware/contract.js";
import { Reg } from "../registers.js";

/** The messages that the firmware leaves to the driver, by way of scratch RAM. For use only within a SEQINT. */
export class Messenger {
  readonly #adapter: Adapter;
  readonly #incoming: number[] = [];

  constructor(adapter: Adapter) {
    this.#adapter = adapter;
  }

  /** Whether some of the messages have yet to go. */
  get waiting(): boolean {
    return this.#adapter.read(Ram.outSent) !== this.#adapter.read(Ram.outLength);
  }

  /** The message that the latest byte sent was part of, which is what a MESSAGE REJECT means. */
  get lastSent(): Message | undefined {
    const sent = this.#adapter.read(Ram.outSent);
    let rest = Buffer.from(Array.from({ length: MESSAGE_BYTES }, (_, at) => this.#adapter.read(Ram.out + at)));
    for (let end = messageLength(rest); end < sent; end += messageLength(rest))
      rest = rest.subarray(messageLength(rest));
    return sent === 0 ? undefined : decodeMessage(rest.subarray(0, messageLength(rest)));
  }

  /**
   * After bus free: whether that was the answer to a task management message. A target that has asked for the
   * message again may also have given up on it.
   */
  get obeyed(): boolean {
    const adapter = this.#adapter;
    const clean = !(adapter.read(Ram.flags) & Flag.resent) && adapter.read(Ram.complaint) === 0;
    return clean && adapter.read(Ram.phase) === PhaseBits.messageOut && this.lastSent?.type === "management";
  }

  /** Adds a message to those that wait, unless they fill the buffer. The firmware raises ATN. */
  say(message: Message | undefined): void {
    const adapter = this.#adapter;
    if (!message) return;
    if (!this.waiting) {
      for (const counter of [Ram.outLength, Ram.outSent, Ram.outFirst]) adapter.write(counter, 0);
      adapter.write(Ram.flags, adapter.read(Ram.flags) & ~Flag.resent);
    }
    const bytes = encodeMessage(message);
    const length = adapter.read(Ram.outLength);
    if (length + bytes.length > MESSAGE_BYTES) return;
    for (const [at, byte] of bytes.entries()) adapter.write(Ram.out + length + at, byte);
    adapter.write(Ram.outLength, length + bytes.length);
  }

  /** Takes the byte that is on the bus, and gives the message if that makes it whole. */
  hear(): Message | undefined {
    const incoming = this.#incoming;
    if (this.#adapter.read(Ram.inCount) === 0) incoming.length = 0;
    const whole = incoming.push(this.#adapter.read(Reg.SCSIBUSL)) === messageLength(incoming);
    this.#adapter.write(Ram.inCount, whole ? 0 : Math.min(incoming.length, 0xff));
    return whole ? decodeMessage(Buffer.from(incoming)) : undefined;
  }
}
