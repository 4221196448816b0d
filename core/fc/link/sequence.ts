import type { SimEvent } from "../../sim/simulation.js";
import { EMPTY } from "../../wire/layout.js";
import { Control, Eof, type Frame, FrameType, Routing, type ServiceClass, Sof } from "../frame.js";
import type { Fate, Port, Transmission } from "../port/port.js";

/** What the sender of a sequence decides. */
export interface Message {
  readonly destination: number;
  readonly routing: number;
  readonly type: number;
  /** The initiative is passed in the last frame only. */
  readonly control: number;
  readonly originatorId: number;
  readonly responderId: number;
  /** With `Control.relativeOffset`, that of the payload's first byte. */
  readonly parameter?: number | undefined;
  readonly payload: Buffer;
  /** Part of logging in or out, and so not held back for a port whose login is in doubt. */
  readonly isLogin?: boolean | undefined;
  /** It has left the port, whole or not, and was not cancelled. */
  readonly onLeft?: ((fate: Fate) => void) | undefined;
}

export interface SequenceContext {
  readonly port: Port;
  readonly id: number;
  readonly frameSize: number;
  readonly serviceClass: ServiceClass;
  left(sequence: Sequence, fate: Fate): void;
}

const FIRST_SOF = { 1: Sof.c1, 2: Sof.i2, 3: Sof.i3 } as const;
const LATER_SOF = { 1: Sof.n1, 2: Sof.n2, 3: Sof.n3 } as const;
/** How long a connection waits for an ACK. It is less than AL_TIME, so that RMC comes before the circuit is closed. */
const CONNECTION_PATIENCE = { nanoseconds: 10e6, laps: 4 };

/**
 * Cuts a message into frames. In class 1 it is a connection too: its first frame asks for that and must be
 * acknowledged, and the ACK of its last frame ends it.
 */
export class Sequence implements Transmission {
  readonly message: Message;
  readonly id: number;
  readonly destination: number;
  readonly kind: Transmission["kind"];
  readonly dedicated: boolean;
  ready = true;
  finished = false;
  cancelled = false;
  acknowledged = false;
  hasLeft = false;
  frames = 0;
  readonly #context: SequenceContext;
  #offset = 0;
  #removing = false;
  #timer: SimEvent | undefined;
  /** Stands for every full frame of data that is not really carried. */
  #blank: Buffer | undefined;

  constructor(message: Message, context: SequenceContext) {
    this.message = message;
    this.#context = context;
    this.id = context.id;
    this.destination = message.destination;
    this.kind = message.routing === Routing.command ? "command" : "data";
    this.dedicated = context.serviceClass === 1;
  }

  take(): Frame {
    const { message } = this;
    const { port, serviceClass } = this.#context;
    const offset = this.#offset;
    const payload = this.#removing ? EMPTY : this.#cut();
    const [isFirst, isLast] = [this.frames === 0, this.#removing || this.#offset === message.payload.length];
    let control = isLast ? message.control | Control.endSequence : message.control & ~Control.initiative;
    if (serviceClass !== 3)
      control |= this.dedicated && isFirst ? Control.acknowledgeFrame : Control.acknowledgeSequence;
    if (this.dedicated && isLast) control |= Control.endConnection;
    if (this.dedicated && !this.#removing && (isFirst || isLast)) this.#awaitAcknowledgement();
    else this.finished = isLast;
    return {
      sof: (isFirst ? FIRST_SOF : LATER_SOF)[serviceClass],
      routing: this.#removing ? Routing.removeConnection : message.routing,
      destination: this.destination,
      source: port.alpa ?? 0,
      type: this.#removing ? FrameType.basic : message.type,
      control,
      sequenceId: this.id,
      sequenceCount: this.frames++ & 0xffff,
      originatorId: message.originatorId,
      responderId: message.responderId,
      parameter: (message.parameter ?? 0) + (control & Control.relativeOffset ? offset : 0),
      payload,
      eof: this.#removing ? Eof.disconnect : isLast && serviceClass === 3 ? Eof.terminate : Eof.normal,
    };
  }

  /** An ACK has come within the connection. */
  acknowledge(whole: boolean): void {
    if (this.#removing) return;
    this.#context.port.simulation.cancel(this.#timer);
    [this.acknowledged, this.finished, this.ready] = [whole, whole, !whole];
    this.#context.port.resume();
  }

  /** Sends no more of it. */
  cancel(): void {
    if (this.cancelled) return;
    this.cancelled = true;
    if (this.hasLeft) return;
    if (!this.dedicated || this.frames === 0) this.#context.port.withdraw((other) => other === this);
    else if (this.#offset < this.message.payload.length) this.#removeConnection();
  }

  left(fate: Fate): void {
    this.hasLeft = true;
    this.#context.port.simulation.cancel(this.#timer);
    this.#context.left(this, fate);
  }

  #cut(): Buffer {
    const { payload } = this.message;
    const { frameSize, port } = this.#context;
    const start = this.#offset;
    this.#offset = Math.min(payload.length, start + frameSize);
    if (payload.length <= frameSize) return payload;
    if (port.carriesData || this.#offset - start < frameSize) return payload.subarray(start, this.#offset);
    this.#blank ??= payload.subarray(0, frameSize);
    return this.#blank;
  }

  #awaitAcknowledgement(): void {
    const { port } = this.#context;
    this.ready = false;
    const patience = CONNECTION_PATIENCE.nanoseconds + CONNECTION_PATIENCE.laps * port.lap;
    this.#timer = port.simulation.timeout(patience, () => this.#removeConnection());
  }

  #removeConnection(): void {
    this.#context.port.simulation.cancel(this.#timer);
    [this.#removing, this.ready] = [true, true];
    this.#context.port.resume();
  }
}
