import type { SimEvent } from "../../sim/simulation.js";
import { EMPTY } from "../../wire/layout.js";
import { Control, type Frame, FrameType, Routing, UNASSIGNED } from "../frame.js";
import type { Port } from "../port/port.js";
import type { Message, Sequence } from "./sequence.js";
import { errorTimeout, type Sequences } from "./sequences.js";

/** Link services take their OX_IDs from here up, and FCP from below. */
const FIRST_ID = 0x8000;
/** The wait doubles up to this many times, since a reply may only be queued behind much data. */
const MAX_DOUBLINGS = 6;

export interface PendingRequest {
  cancel(): void;
}

export interface RequestOptions {
  readonly isLogin?: boolean;
  /** An FC-4 link service, not an extended one. */
  readonly isFcp?: boolean;
  readonly parameter?: number;
}

interface Pending extends PendingRequest {
  readonly message: Message;
  readonly onReply: (reply: Frame) => void;
  /** Sends it again, unless it has yet to leave. */
  repeat(): void;
}

function keyOf(alpa: number, originatorId: number): number {
  return (alpa << 16) | originatorId;
}

/** Link service requests that await a reply. Each is repeated for as long as its recipient is on the loop. */
export class Requests {
  readonly #port: Port;
  readonly #sequences: Sequences;
  readonly #pending = new Map<number, Pending>();
  #nextId = FIRST_ID;

  constructor(port: Port, sequences: Sequences) {
    this.#port = port;
    this.#sequences = sequences;
  }

  send(
    destination: number,
    payload: Buffer,
    onReply: (reply: Buffer) => void,
    options: RequestOptions = {},
  ): PendingRequest {
    do this.#nextId = this.#nextId + 1 === UNASSIGNED ? FIRST_ID : this.#nextId + 1;
    while (this.#pending.has(keyOf(destination, this.#nextId)));
    const message: Message = {
      destination,
      routing: options.isFcp ? Routing.fcpRequest : Routing.extendedRequest,
      type: options.isFcp ? FrameType.fcp : FrameType.extended,
      control: Control.firstSequence | Control.initiative,
      originatorId: this.#nextId,
      responderId: UNASSIGNED,
      parameter: options.parameter,
      payload,
      isLogin: options.isLogin,
    };
    return this.#start(message, (reply) => onReply(reply.payload));
  }

  /** ABTS for an exchange that this port began. After BA_ACC or BA_RJT alike, the other port no longer has it. */
  abort(destination: number, originatorId: number, responderId: number, onReply: () => void): PendingRequest {
    const header = { destination, routing: Routing.abortSequence, type: FrameType.basic, control: Control.initiative };
    return this.#start({ ...header, originatorId, responderId, payload: EMPTY }, onReply);
  }

  onReply(frame: Frame): void {
    const pending = this.#pending.get(keyOf(frame.source, frame.originatorId));
    // The reply to an ABTS for a mere sequence does not end the exchange, and must not be taken for one that does.
    const ends = frame.control & Control.responder && frame.control & Control.lastSequence;
    if (!pending || !ends || frame.type !== pending.message.type) return;
    pending.cancel();
    pending.onReply(frame);
  }

  /** Does not wait for the timers of what a LIP may have cut off. */
  repeat(alpa: number): void {
    for (const pending of this.#pending.values()) if (pending.message.destination === alpa) pending.repeat();
  }

  cancel(test: (message: Message) => boolean): void {
    for (const pending of this.#pending.values()) if (test(pending.message)) pending.cancel();
  }

  #start(message: Message, onReply: (reply: Frame) => void): PendingRequest {
    const { simulation, recovery } = this.#port;
    const key = keyOf(message.destination, message.originatorId);
    let sequence: Sequence | undefined;
    let timer: SimEvent | undefined;
    let doublings = 0;
    const onLeft = (): void => {
      timer = simulation.timeout(errorTimeout(this.#port) * 2 ** doublings, () => {
        doublings = Math.min(doublings + 1, MAX_DOUBLINGS);
        recovery.errors++;
        pending.repeat();
      });
    };
    const pending: Pending = {
      message,
      onReply,
      repeat: () => {
        if (!sequence?.hasLeft) return;
        simulation.cancel(timer);
        recovery.retries++;
        if (this.#port.positions.includes(message.destination)) sequence = this.#sequences.send({ ...message, onLeft });
        else pending.cancel();
      },
      cancel: () => {
        simulation.cancel(timer);
        sequence?.cancel();
        if (this.#pending.get(key) === pending) this.#pending.delete(key);
      },
    };
    this.#pending.set(key, pending);
    sequence = this.#sequences.send({ ...message, onLeft });
    return pending;
  }
}
