import type { Steps } from "../../sim/process.js";
import type { InitiatorEnd } from "../initiator-end.js";
import { decodeMessage, encodeMessage, type Message, messageLength } from "../wire/messages.js";
import { Phase } from "../wire/signals.js";
import { RETRIES } from "../wire/timing.js";

/** The initiator's side of the message phases in one connection. */
export class Messenger {
  /** The phase of the latest REQ. */
  phase: Phase | undefined;
  readonly #end: InitiatorEnd;
  #outbox: Message[] = [];
  /** What the latest MESSAGE OUT phase has carried. */
  #sent: Message[] = [];
  #resends = 0;
  #inbox: number[] = [];
  #garbled = false;

  constructor(end: InitiatorEnd) {
    this.#end = end;
  }

  /** The message that a MESSAGE REJECT refers to. */
  get lastSent(): Message | undefined {
    return this.#sent.at(-1);
  }

  /** Whether the connection ended on messages that the target may have given up on. */
  get unheard(): boolean {
    return this.phase === Phase.messageOut && this.#resends >= RETRIES;
  }

  /** Whether the connection ended on a task management message that the target must have understood. */
  get managed(): boolean {
    return this.phase === Phase.messageOut && this.lastSent?.type === "management" && !this.unheard;
  }

  get aborting(): boolean {
    return this.#outbox.some(({ type }) => type === "management");
  }

  /** Raises ATN for these messages. Nothing can follow a task management message. */
  post(...messages: Message[]): void {
    if (!this.aborting) this.#outbox.push(...messages);
    this.#end.attention = true;
  }

  /** Raises ATN for a complaint, which must be the first message. An abort makes it needless. */
  complain(type: "messageParityError" | "messageReject" | "initiatorDetectedError"): void {
    if (!this.aborting && this.#outbox[0]?.type !== type) this.#outbox.unshift({ type });
    this.#end.attention = true;
  }

  /** Replaces whatever waits. An untagged task is the only one of its unit, and SCSI-1 has no ABORT TASK. */
  abort(tagged: boolean): void {
    this.#outbox = [{ type: "management", function: tagged ? "abort-task" : "abort-task-set" }];
    this.#end.attention = true;
  }

  /** Notes the phase of a REQ, before it is answered. */
  enter(phase: Phase): void {
    if (phase !== Phase.messageIn) {
      this.#inbox = [];
      this.#garbled = false;
    }
    if (phase === Phase.messageOut && this.phase !== phase) {
      this.#sent = [];
      this.#resends = 0;
    } else if (phase === Phase.messageOut && !this.#end.attention) {
      // Another REQ after the last byte asks for the whole phase again.
      this.#outbox = this.#sent.splice(0);
      this.#resends++;
    }
    this.phase = phase;
  }

  /** Sends the next message. */
  *speak(): Steps {
    const end = this.#end;
    const message = this.#outbox.shift() ?? { type: "noOperation" };
    const bytes = encodeMessage(message);
    this.#sent.push(message);
    for (let at = 0; at < bytes.length; at++) {
      if (at > 0 && (yield* end.awaitRequest()) !== Phase.messageOut) break;
      const more = at < bytes.length - 1 || this.#outbox.length > 0;
      if (more !== end.attention) {
        end.attention = more;
        yield 2 * end.bus.timing.deskew;
      }
      yield* end.send(bytes.subarray(at));
    }
    end.attention = this.#outbox.length > 0;
  }

  /** Takes one byte, and gives a message if that completes one. ACK stays asserted, so that ATN can come in time. */
  *listen(): Steps<Message | "garbled" | undefined> {
    const { bytes, intact } = yield* this.#end.receive(1, true);
    if (this.#garbled) return undefined;
    if (!intact) {
      this.#garbled = true;
      this.complain("messageParityError");
      return "garbled";
    }
    if (this.#inbox.push(bytes.readUInt8(0)) < messageLength(this.#inbox)) return undefined;
    return decodeMessage(Buffer.from(this.#inbox.splice(0)));
  }
}
