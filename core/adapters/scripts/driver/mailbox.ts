import { decodeMessage, encodeMessage, type Message, messageLength } from "../../../spi/index.js";
import { RETRIES } from "../../../spi/wire/timing.js";

const NO_OPERATION: Message = { type: "noOperation" };

/** The messages of one connection: those that wait for MESSAGE OUT, and the bytes of the one that is coming in. */
export class Mailbox {
  /** Whether the latest bytes were the end of a MESSAGE OUT phase. */
  spoke = false;
  #waiting: Message[] = [];
  #sent: Message[] = [];
  #repeats = 0;
  #incoming: number[] = [];
  #garbled = false;

  get wantsAttention(): boolean {
    return this.#waiting.length > 0;
  }

  get aborting(): boolean {
    return this.#waiting.some(({ type }) => type === "management");
  }

  /** What a MESSAGE REJECT refers to. */
  get lastSent(): Message | undefined {
    return this.#sent.at(-1);
  }

  /** Whether a task management message came last, and the target must have understood it. */
  get managed(): boolean {
    return this.spoke && this.lastSent?.type === "management" && this.#repeats < RETRIES;
  }

  get bytes(): Buffer {
    return Buffer.concat((this.wantsAttention ? this.#waiting : [NO_OPERATION]).map(encodeMessage));
  }

  post(message: Message): void {
    if (!this.aborting) this.#waiting.push(message);
  }

  /** A complaint goes first. */
  complain(type: "messageParityError" | "messageReject" | "initiatorDetectedError"): void {
    if (!this.aborting && this.#waiting[0]?.type !== type) this.#waiting.unshift({ type });
  }

  /** SCSI-1 has no ABORT TASK, and an untagged task is the only one of its unit. */
  abort(tagged: boolean): void {
    this.#waiting = [{ type: "management", function: tagged ? "abort-task" : "abort-task-set" }];
  }

  /** The target wants the whole phase again. */
  repeat(): void {
    this.#waiting = this.#sent;
    this.#repeats++;
  }

  /** The target has taken so many of `bytes`. It stops after a message that it will reject. */
  noteSent(count: number): void {
    if (!this.spoke) this.#repeats = 0;
    this.noteOtherPhase();
    this.#sent = [];
    for (let at = 0; at < count; ) {
      const message = this.#waiting.shift() ?? NO_OPERATION;
      this.#sent.push(message);
      at += encodeMessage(message).length;
    }
    this.spoke = true;
  }

  noteOtherPhase(): void {
    this.spoke = this.#garbled = false;
    this.#incoming = [];
  }

  /** Gives a message if this byte completes one. After a damaged byte, the rest of the phase means nothing. */
  hear(byte: number, intact: boolean): Message | undefined {
    this.spoke = false;
    this.#garbled ||= !intact;
    if (!intact) this.complain("messageParityError");
    if (this.#garbled || this.#incoming.push(byte) < messageLength(this.#incoming)) return undefined;
    return decodeMessage(Buffer.from(this.#incoming.splice(0)));
  }
}
