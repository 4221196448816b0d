import { Control, classOf, Eof, type Frame, FrameType, Routing, Sof } from "../../fc/frame.js";
import type { Fate, Port, Transmission } from "../../fc/port/port.js";
import { EMPTY } from "../../wire/layout.js";
import type { Backplane } from "./backplane.js";
import { Configuration } from "./registers.js";

/** The R_CTLs of FC-PH's link responses. */
export const LinkResponse = { portReject: 0xc2, fabricReject: 0xc3, portBusy: 0xc4, fabricBusy: 0xc5 } as const;
/** P_BSY's parameter: the sequence is terminated, because a resource of the port is busy. */
const RESOURCE_BUSY = 0x01030000;
const ECHOED = Control.firstSequence | Control.lastSequence | Control.endSequence | Control.initiative;
const MAX_QUEUED = 1024;

/** Whether it is an ACK, a busy or a reject. */
export function isResponse({ routing }: Frame): boolean {
  return routing >= Routing.acknowledgeFrame && routing <= LinkResponse.fabricBusy;
}

export function startsSequence({ sof }: Frame): boolean {
  return sof === Sof.c1 || sof === Sof.i1 || sof === Sof.i2 || sof === Sof.i3;
}

export function endsSequence({ control }: Frame): boolean {
  return (control & Control.endSequence) !== 0;
}

export function alpaOf(portId: number): number {
  return portId & 0xff;
}

/** A frame that goes ahead of the sequence under way. */
export class UrgentFrame implements Transmission {
  readonly kind = "control";
  readonly dedicated = false;
  readonly ready = true;
  readonly destination: number;
  readonly left: (fate: Fate) => void;
  finished = false;
  readonly #frame: Frame;

  constructor(frame: Frame, left: (fate: Fate) => void) {
    this.#frame = frame;
    this.destination = alpaOf(frame.destination);
    this.left = left;
  }

  take(): Frame {
    this.finished = true;
    return this.#frame;
  }
}

/** Answers class 1 and class 2 frames. */
export class Responder {
  /** P_BSYs, until the host reads the count. */
  busied = 0;
  readonly #port: Port;
  readonly #backplane: Backplane;
  /** By AL_PA and SEQ_ID, the SEQ_CNT that is due in a sequence of which nothing is missing. */
  readonly #due = new Map<number, number>();
  #queued = 0;

  constructor(port: Port, backplane: Backplane) {
    this.#port = port;
    this.#backplane = backplane;
  }

  acknowledge(frame: Frame): void {
    if (classOf(frame.sof) === 3) return;
    const key = (alpaOf(frame.source) << 8) | frame.sequenceId;
    const intact = startsSequence(frame) || this.#due.get(key) === frame.sequenceCount;
    if (intact && !endsSequence(frame)) this.#due.set(key, (frame.sequenceCount + 1) & 0xffff);
    else this.#due.delete(key);
    const wantsOne = (frame.control & Control.acknowledgeSequence) === Control.acknowledgeSequence;
    if (!wantsOne || frame.sof === Sof.c1 || !this.#backplane.has(Configuration.acknowledgeAsAsked))
      this.#answer(frame, Routing.acknowledgeFrame, 1);
    else if (intact && endsSequence(frame)) this.#answer(frame, Routing.acknowledgeSequence, 0);
  }

  /** Class 3 has no P_BSY, and its frame is simply lost. */
  busy(frame: Frame): void {
    if (classOf(frame.sof) === 3) return;
    this.busied++;
    this.#answer(frame, LinkResponse.portBusy, RESOURCE_BUSY);
  }

  /** The port's queue has been emptied. */
  forget(): void {
    this.#due.clear();
    this.#queued = 0;
  }

  #answer(frame: Frame, routing: number, parameter: number): void {
    if (this.#queued === MAX_QUEUED || this.#backplane.halted) return;
    const refusesConnection = routing === LinkResponse.portBusy && frame.sof === Sof.c1;
    const disconnects = refusesConnection || (frame.control & Control.endConnection) !== 0;
    const answer: Frame = {
      ...frame,
      routing,
      parameter,
      source: frame.destination,
      destination: frame.source,
      type: FrameType.basic,
      control: Control.recipient | ((frame.control ^ Control.responder) & (Control.responder | ECHOED)),
      payload: EMPTY,
      sof: classOf(frame.sof) === 2 ? Sof.n2 : Sof.n1,
      eof: disconnects ? Eof.disconnect : endsSequence(frame) ? Eof.terminate : Eof.normal,
    };
    this.#queued++;
    this.#port.send(new UrgentFrame(answer, () => void this.#queued--));
  }
}
