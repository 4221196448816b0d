import { Control, Eof, type Frame, FrameType, Routing, Sof, wordsIn } from "../../fc/frame.js";
import type { Fate, Port, Transmission } from "../../fc/port/port.js";
import type { SimEvent } from "../../sim/simulation.js";
import { copyOf } from "../../slab.js";
import { EMPTY } from "../../wire/layout.js";
import type { Backplane } from "./backplane.js";
import type { FrameManager } from "./frame-manager.js";
import { Gather } from "./gather.js";
import { alpaOf, LinkResponse } from "./link-control.js";
import { Configuration } from "./registers.js";
import { type Delivery, type Header, Outcome } from "./structures.js";

const SOFS = [
  [Sof.c1, Sof.n1],
  [Sof.i2, Sof.n2],
  [Sof.i3, Sof.n3],
] as const;
/** The bits of F_CTL that the chip sets, whatever the host's header has there. The lowest two count fill bytes. */
const CHIP_CONTROL = Control.endSequence | Control.endConnection | Control.acknowledgeSequence | 3;
const BUSY_RETRIES = 16;
const BUSY_PAUSE_NANOSECONDS = 1e6;
/** A connection is removed before the port would close its circuit for standing still. */
const CONNECTION_NANOSECONDS = 10e6;
const CONNECTION_LAPS = 4;
const WORD_NANOSECONDS = 40 / 1.0625;
const FRAME_GAP_WORDS = 6;

export interface Job extends Delivery {
  readonly header: Omit<Header, "sof" | "eof">;
  readonly list: number;
  readonly length: number;
  /** Asked before each frame is fetched. */
  readonly isWanted?: () => boolean;
}

export interface SequenceContext {
  readonly port: Port;
  readonly backplane: Backplane;
  readonly link: FrameManager;
  /** Nanoseconds spent without end-to-end credit, and without buffer-to-buffer credit. */
  readonly starved: { endToEnd: number; bufferToBuffer: number };
}

/**
 * The sequence that the Outbound Sequence Manager is sending. Like the chip, it fetches one frame ahead. In class 2 it
 * leaves the port's queue while it has no end-to-end credit; in class 1 it holds its circuit until the last ACK.
 */
export class OutboundSequence implements Transmission {
  readonly destination: number;
  readonly kind: Transmission["kind"];
  readonly dedicated: boolean;
  ready = true;
  finished = false;
  /** The payload bytes that have left. */
  sent = 0;
  readonly #context: SequenceContext;
  readonly #job: Job;
  readonly #done: (outcome: Outcome) => void;
  #gather: Gather;
  #next: Frame | undefined;
  #frames = 0;
  #acknowledged = 0;
  #retries = 0;
  #isQueued = false;
  #outcome: Outcome | undefined;
  #timer: SimEvent | undefined;
  #starvedSince: number | undefined;
  /** When the next frame could start if the other port gave credit in time. */
  #dueAt: number | undefined;

  constructor(context: SequenceContext, job: Job, done: (outcome: Outcome) => void) {
    this.#context = context;
    this.#job = job;
    this.#done = done;
    this.#gather = new Gather(context.backplane, job.list);
    this.destination = alpaOf(job.header.destination);
    this.kind = job.header.routing === Routing.command ? "command" : "data";
    this.dedicated = job.serviceClass === 1;
  }

  start(): void {
    this.#fetch();
    this.#proceed();
  }

  take(): Frame {
    const { port, starved } = this.#context;
    const { now } = port.simulation;
    const frame = this.#next ?? this.#removal();
    this.#setTimer(undefined);
    starved.bufferToBuffer += Math.max(0, now - (this.#dueAt ?? now));
    this.#dueAt = now + ((wordsIn(frame) + FRAME_GAP_WORDS) * WORD_NANOSECONDS) / port.settings.speed;
    this.#next = undefined;
    if (this.#outcome !== undefined) {
      this.finished = true;
      return frame;
    }
    this.#frames++;
    this.sent += frame.payload.length;
    if (this.sent < this.#job.length) this.#fetch();
    else if (this.#job.serviceClass === 3) this.#outcome = Outcome.sent;
    if (this.#outcome !== undefined) this.finished = !this.dedicated;
    else if (!this.#maySend) this.#awaitAcknowledgement();
    return frame;
  }

  left(fate: Fate): void {
    this.#isQueued = false;
    if (fate === "unanswered") this.#outcome = Outcome.badAlpa;
    else if (fate === "interrupted")
      this.#outcome ??= this.#context.port.isUp ? Outcome.connectionLost : Outcome.linkDown;
    if (this.#outcome !== undefined) this.#end(this.#outcome);
  }

  /** Takes an ACK, busy or reject. Returns false for one that is about another sequence. */
  onResponse(frame: Frame): boolean {
    const { destination, sequenceId, originatorId, sequenceCount } = this.#job.header;
    const matches = frame.source === destination && frame.sequenceId === sequenceId;
    if (!matches || frame.originatorId !== originatorId || this.#job.serviceClass === 3) return false;
    if (this.#outcome !== undefined || this.#frames === 0) return true;
    if (frame.routing === Routing.acknowledgeFrame || frame.routing === Routing.acknowledgeSequence) {
      this.#onAcknowledgement(frame.routing === Routing.acknowledgeSequence);
    } else if (frame.routing === LinkResponse.portReject || frame.routing === LinkResponse.fabricReject) {
      this.stop(Outcome.rejected);
    } else if (frame.sequenceCount === sequenceCount) this.#onBusy();
    return true;
  }

  /** Ends it now, wherever it is. */
  stop(outcome: Outcome): void {
    this.#leaveQueue();
    this.#outcome ??= outcome;
    this.#end(this.#outcome);
  }

  get #maySend(): boolean {
    const { serviceClass, ack0, credit } = this.#job;
    if (!this.#next) return false;
    if (this.dedicated && this.#acknowledged === 0) return this.#frames === 0;
    return serviceClass === 3 || ack0 || this.#frames - this.#acknowledged < credit;
  }

  #onAcknowledgement(whole: boolean): void {
    this.#acknowledged = whole ? this.#frames : Math.min(this.#acknowledged + 1, this.#frames);
    if (!this.#next && this.#acknowledged === this.#frames) {
      this.#outcome = Outcome.sent;
      this.finished = true;
    }
    if (this.#outcome !== undefined || this.#maySend) this.#proceed();
    else this.#awaitAcknowledgement();
  }

  /** Only the first frame of a sequence is tried again. */
  #onBusy(): void {
    const { port, backplane } = this.#context;
    if (backplane.has(Configuration.noRetries) || this.#retries++ === BUSY_RETRIES) {
      this.stop(Outcome.busy);
      return;
    }
    this.#leaveQueue();
    [this.#frames, this.#acknowledged, this.sent] = [0, 0, 0];
    this.#gather = new Gather(backplane, this.#job.list);
    this.#setTimer(port.simulation.after(BUSY_PAUSE_NANOSECONDS, () => this.start()));
  }

  #awaitAcknowledgement(): void {
    const { port, link } = this.#context;
    if (this.dedicated) this.ready = false;
    else this.finished = true;
    this.#dueAt = undefined;
    if (this.#next) this.#starvedSince ??= port.simulation.now;
    const giveUp = (): void => {
      [this.#outcome, this.#next] = [Outcome.ackTimeout, undefined];
      this.#proceed();
    };
    this.#setTimer(
      link.startTimer(giveUp, this.dedicated ? CONNECTION_NANOSECONDS + CONNECTION_LAPS * port.lap : undefined),
    );
  }

  #proceed(): void {
    const { port, link } = this.#context;
    this.#countStarvation();
    this.#setTimer(undefined);
    this.ready = true;
    if (this.#isQueued) port.resume();
    else if (this.#outcome !== undefined) this.#end(this.#outcome);
    else {
      [this.#isQueued, this.finished, this.#dueAt] = [true, false, undefined];
      this.#setTimer(link.startTimer(() => link.report("stateTimeout")));
      port.send(this);
    }
  }

  #fetch(): void {
    const { header, length, frameSize, serviceClass, ack0, isWanted } = this.#job;
    const wanted = isWanted?.() ?? true;
    const bytes = wanted ? this.#gather.read(Math.min(frameSize, length - this.sent)) : undefined;
    if (!bytes) {
      [this.#outcome, this.#next] = [wanted ? Outcome.badDescriptor : Outcome.withdrawn, undefined];
      return;
    }
    const [isFirst, isLast] = [this.#frames === 0, this.sent + bytes.length === length];
    const oneAck = ack0 && !(this.dedicated && isFirst);
    const asks = serviceClass === 3 ? 0 : oneAck ? Control.acknowledgeSequence : Control.acknowledgeFrame;
    const ends = Control.endSequence | (this.dedicated ? Control.endConnection : 0);
    const control = (header.control & ~CHIP_CONTROL) | asks;
    this.#next = {
      sof: SOFS[serviceClass - 1]?.[isFirst ? 0 : 1] ?? Sof.n3,
      routing: header.routing,
      destination: header.destination,
      source: header.source,
      type: header.type,
      control: isLast ? control | ends : control & ~Control.initiative,
      sequenceId: header.sequenceId,
      sequenceCount: (header.sequenceCount + this.#frames) & 0xffff,
      originatorId: header.originatorId,
      responderId: header.responderId,
      parameter: (header.parameter + (control & Control.relativeOffset ? this.sent : 0)) >>> 0,
      // The port copies a frame as it leaves, unless the loop carries no data: then the receiver gets this very buffer.
      payload: header.routing === Routing.data ? bytes : copyOf(bytes),
      eof: isLast && serviceClass === 3 ? Eof.terminate : Eof.normal,
    };
  }

  /** RMC, which ends a connection whose sequence has failed. */
  #removal(): Frame {
    const { header } = this.#job;
    const control = (header.control & Control.responder) | Control.endSequence | Control.endConnection;
    const basic = { routing: Routing.removeConnection, type: FrameType.basic, parameter: 0, payload: EMPTY };
    return { ...header, ...basic, control, sequenceCount: this.#frames & 0xffff, sof: Sof.n1, eof: Eof.disconnect };
  }

  #leaveQueue(): void {
    if (this.#isQueued) this.#context.port.withdraw((other) => other === this);
    this.#isQueued = false;
  }

  #countStarvation(): void {
    const { now } = this.#context.port.simulation;
    this.#context.starved.endToEnd += now - (this.#starvedSince ?? now);
    this.#starvedSince = undefined;
  }

  #setTimer(timer: SimEvent | undefined): void {
    if (this.#timer) this.#context.port.simulation.cancel(this.#timer);
    this.#timer = timer;
  }

  #end(outcome: Outcome): void {
    this.#countStarvation();
    this.#setTimer(undefined);
    this.#done(outcome);
  }
}
