import type { TaskAttribute } from "../../scsi/task.js";
import type { Steps } from "../../sim/process.js";
import type { Moved, MoveOptions, TargetEnd } from "../target-end.js";
import { NARROW_ASYNC, Option, restrict, uses, usesUnits } from "../wire/agreement.js";
import {
  agreementAfter,
  decodeMessage,
  encodeMessage,
  isNegotiation,
  type Management,
  type Message,
  messageLength,
  type Negotiation,
} from "../wire/messages.js";
import { Phase } from "../wire/signals.js";
import { RETRIES } from "../wire/timing.js";
import type { Partner, PortState } from "./port-state.js";
import { type Identity, type TargetTask, UNTAGGED } from "./task.js";
import type { TaskRouter } from "./task-router.js";

/** Thrown to go straight to BUS FREE. It ends the current task, once the initiator knows which that is. */
export const HANG_UP = new Error("bus free");

/** Bounds on an initiator that will not stop talking. */
const MOST_MESSAGE_BYTES = 1024;
const DEEPEST_EXCHANGE = 16;

type Complaint = "parity" | "rejected" | undefined;

/** The target's side of the messages in one connection, and what they have established. */
export class Dialogue {
  readonly end: TargetEnd;
  readonly state: PortState;
  readonly partner: Partner;
  readonly tasks: TaskRouter;
  readonly beganWithUnits: boolean;
  task: TargetTask | undefined;
  /** False while the target is still telling the initiator which task it means. */
  identified = true;
  lun: number | undefined;
  tag = UNTAGGED;
  attribute: TaskAttribute = "simple";
  mayDisconnect = false;
  /** An initiator that has never raised ATN may know no message but TASK COMPLETE. */
  speaks = false;
  disconnectAsked = false;
  betweenLinks = false;
  #errorReported = false;
  /** Whether the next negotiation message answers the target's own. */
  #asked = false;
  #depth = 0;

  constructor(end: TargetEnd, state: PortState, partner: Partner, tasks: TaskRouter) {
    this.end = end;
    this.state = state;
    this.partner = partner;
    this.tasks = tasks;
    this.beganWithUnits = usesUnits(partner.agreement);
    end.guard = partner.guard;
  }

  get identity(): Identity {
    const { partner, lun = 0, tag, attribute, mayDisconnect } = this;
    return this.task ?? { initiator: partner.id, lun, tag, attribute, mayDisconnect };
  }

  get unitsToggled(): boolean {
    return usesUnits(this.partner.agreement) !== this.beganWithUnits;
  }

  /** Whether INITIATOR DETECTED ERROR has come since the last call. */
  takeError(): boolean {
    const reported = this.#errorReported;
    this.#errorReported = false;
    return reported;
  }

  *move(phase: Phase, bytes: Buffer, options?: MoveOptions): Steps<Moved> {
    this.end.agreement = this.partner.agreement;
    const moved = yield* this.end.move(phase, bytes, options);
    if (moved.timedOut) throw HANG_UP;
    return moved;
  }

  /** The messages that follow a selection with ATN. */
  *greet(): Steps {
    const messages = yield* this.#listen();
    const [first] = messages;
    if (this.beganWithUnits && first && first.type !== "management" && !isNegotiation(first)) {
      // This initiator does not know of the agreement (the manual's §3.2.1.1.3).
      yield* this.say({ type: "messageReject" });
      yield* this.renounce();
      throw HANG_UP;
    }
    const opens = first?.type === "identify" || first?.type === "management";
    if (!opens && !this.beganWithUnits && this.state.settings.generation !== "scsi-1") throw HANG_UP;
    for (const message of messages) yield* this.#obey(message);
    yield* this.attend();
    if (this.beganWithUnits || this.unitsToggled) throw HANG_UP;
  }

  /** Tells the initiator that transfers are narrow and asynchronous. */
  *renounce(): Steps {
    this.partner.settle(NARROW_ASYNC);
    this.#asked = true;
    yield* this.say({ type: this.state.settings.wide ? "wdtr" : "sdtr", terms: NARROW_ASYNC });
    this.#asked = this.partner.mustNegotiate = false;
  }

  /**
   * Takes messages for as long as ATN asks. `onAccepted` is given right after a message of the target's: only then
   * may the first be a complaint, and it is called if that is something else.
   */
  *attend(onAccepted?: () => void): Steps<Complaint> {
    let complaint: Complaint;
    for (let round = 0; this.end.attention; round++) {
      if (round === DEEPEST_EXCHANGE) throw HANG_UP;
      for (const [index, message] of (yield* this.#listen()).entries()) {
        const first = onAccepted && round === 0 && index === 0;
        if (first && message.type === "messageParityError") complaint = "parity";
        else if (first && message.type === "messageReject") complaint = "rejected";
        else {
          if (first) onAccepted();
          yield* this.#obey(message);
        }
      }
    }
    return complaint;
  }

  /**
   * Returns false if the initiator rejects the message. `onFate` hears whether it has arrived, before any message
   * that follows is obeyed. While ATN leaves that in doubt, it has not.
   */
  *say(message: Message, onFate?: (arrived: boolean) => void): Steps<boolean> {
    if (++this.#depth > DEEPEST_EXCHANGE) throw HANG_UP;
    for (let attempt = 0; ; attempt++) {
      yield* this.move(Phase.messageIn, encodeMessage(message));
      onFate?.(!this.end.attention);
      const complaint = yield* this.attend(() => onFate?.(true));
      if (complaint !== "parity") {
        this.#depth--;
        return complaint === undefined;
      }
      if (attempt === RETRIES) throw HANG_UP;
      this.end.bus.tally.retries++;
    }
  }

  /** Carries out a task management function, and returns whether the unit accepted it. */
  *manage(identity: Identity, what: Management): Steps<boolean> {
    if (what === "hard-reset") this.state.reset(this.partner);
    return yield* this.tasks.manage(identity, what);
  }

  /** One MESSAGE OUT phase, up to the first message that must be rejected. A damaged one is asked for again. */
  *#listen(): Steps<Message[]> {
    const byte = Buffer.alloc(1);
    for (let attempt = 0; ; attempt++) {
      const messages: Message[] = [];
      let bytes: number[] = [];
      let intact = true;
      let total = 0;
      do {
        if (++total > MOST_MESSAGE_BYTES) throw HANG_UP;
        if (!(yield* this.move(Phase.messageOut, byte)).intact) intact = false;
        if (!intact || bytes.push(byte.readUInt8(0)) < messageLength(bytes)) continue;
        const message = decodeMessage(Buffer.from(bytes));
        if (!this.#knows(message)) return [...messages, { type: "unknown" }];
        messages.push(message);
        bytes = [];
      } while (this.end.attention);
      if (intact) return bytes.length > 0 ? [...messages, { type: "unknown" }] : messages;
      if (attempt === RETRIES) throw HANG_UP;
      this.end.bus.tally.retries++;
    }
  }

  #knows(message: Message): boolean {
    const { tags, ppr, generation } = this.state.settings;
    if (message.type === "tag") return tags && !this.task;
    if (message.type === "ppr") return ppr;
    if (message.type === "wdtr") return generation !== "scsi-1";
    // A backend has no sub-units but the first.
    if (message.type === "extendedIdentify") return generation === "scsi-1" && message.subLun === 0;
    return message.type !== "unknown";
  }

  *#obey(message: Message): Steps {
    this.speaks = true;
    switch (message.type) {
      case "identify":
        if ((this.task?.lun ?? this.lun ?? message.lun) !== message.lun) throw HANG_UP;
        this.lun = message.lun;
        this.mayDisconnect = message.mayDisconnect;
        if (this.task?.listed) this.task.mayDisconnect = message.mayDisconnect;
        return;
      case "tag":
        this.tag = message.tag;
        this.attribute = message.attribute;
        return;
      case "management":
        return yield* this.#manageByMessage(message.function);
      case "sdtr":
      case "wdtr":
      case "ppr":
        return yield* this.#negotiate(message);
      case "initiatorDetectedError":
        this.#errorReported = true;
        return;
      case "messageParityError":
        throw HANG_UP;
      case "noOperation":
      case "extendedIdentify":
        return;
      default:
        if (message.type === "disconnect" && this.task?.mayDisconnect) this.disconnectAsked = true;
        else yield* this.say({ type: "messageReject" });
    }
  }

  *#manageByMessage(what: Management): Steps {
    const { identity, task } = this;
    const aborts = what === "abort-task" || (what === "abort-task-set" && identity.tag === UNTAGGED);
    // Ending a chain of linked commands aborts nothing, and neither does a function without a unit.
    const idle = (this.betweenLinks && aborts) || (!task && this.lun === undefined && what !== "hard-reset");
    // The tag of a task that the port has refused may be another's.
    const refused = what === "abort-task" && task?.listed === false;
    if (!idle && !refused && !(yield* this.manage(identity, what))) yield* this.say({ type: "messageReject" });
    throw HANG_UP;
  }

  *#negotiate({ type, terms }: Negotiation): Steps {
    const { partner } = this;
    if (this.#asked) return;
    const { limits, wide } = this.state.settings;
    const answer = { type, terms: restrict(terms, limits) };
    const agreement = agreementAfter(partner.agreement, answer);
    if (type !== "sdtr" || !wide) partner.mustNegotiate = false;
    partner.receivedPrecompensation = uses(terms, Option.precompensation);
    // What holds if the answer does not arrive, or is rejected. After SDTR that is still the old width.
    const fallback = agreementAfter(partner.agreement, { type, terms: NARROW_ASYNC });
    const accepted = yield* this.say(answer, (arrived) =>
      arrived ? partner.settle(agreement) : partner.agree(fallback),
    );
    if (accepted) this.end.bus.tally.negotiations++;
    if (this.task && this.unitsToggled) throw HANG_UP;
  }
}
