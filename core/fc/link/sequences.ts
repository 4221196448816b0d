import type { SimEvent } from "../../sim/simulation.js";
import { EMPTY } from "../../wire/layout.js";
import { Control, classOf, Eof, type Frame, FrameType, Routing, Sof } from "../frame.js";
import type { Fate, Port, Transmission } from "../port/port.js";
import { type Message, Sequence } from "./sequence.js";

/** What every port takes before it has said otherwise at login. */
const LEAST_FRAME_SIZE = 128;
const TIMEOUT_LAPS = 16;

/** E_D_TOV in nanoseconds, with an allowance for a long loop. */
export function errorTimeout(port: Port): number {
  return port.settings.timeoutMilliseconds * 1e6 + TIMEOUT_LAPS * port.lap;
}

/** What a port keeps about the sequences to and from one other. */
class Path {
  frameSize = LEAST_FRAME_SIZE;
  nextId = 0;
  /** What waits for the other port to prove its login. */
  held: Sequence[] | undefined;
  /** Class 2 sequences without their ACK. */
  unacknowledged: { readonly sequence: Sequence; readonly timer: SimEvent }[] = [];
  /** By SEQ_ID, the SEQ_CNT with which a sequence that has been whole so far goes on. */
  readonly expected: (number | undefined)[] = [];
}

/** FC-2 for one port: sends sequences, and in classes 1 and 2 acknowledges each with one ACK_0. */
export class Sequences {
  readonly #port: Port;
  readonly #onUnacknowledged: (message: Message) => void;
  readonly #paths: (Path | undefined)[] = [];
  /** The port has one class 1 connection at a time, which is the first of these to have begun. */
  #connections: Sequence[] = [];

  constructor(port: Port, onUnacknowledged: (message: Message) => void) {
    this.#port = port;
    this.#onUnacknowledged = onUnacknowledged;
  }

  send(message: Message): Sequence {
    const port = this.#port;
    const path = this.#path(message.destination);
    const { serviceClass } = port.settings;
    const context = { port, id: path.nextId++ & 0xff, frameSize: path.frameSize, serviceClass, left: this.#left };
    const sequence = new Sequence(message, context);
    if (path.held && !message.isLogin) path.held = [...path.held.filter((other) => !other.cancelled), sequence];
    else this.#queue(sequence);
    return sequence;
  }

  /** Returns whether the frame is for the layers above. */
  receive(frame: Frame): boolean {
    if (frame.routing === Routing.acknowledgeFrame || frame.routing === Routing.acknowledgeSequence) {
      this.#onAcknowledgement(frame);
      return false;
    }
    if (frame.routing === Routing.removeConnection) return false;
    if (classOf(frame.sof) !== 3) this.#acknowledge(frame);
    return true;
  }

  /** A login has been made or proved. */
  admit(alpa: number, frameSize: number): void {
    const path = this.#path(alpa);
    const { held = [] } = path;
    path.frameSize = Math.max(LEAST_FRAME_SIZE, Math.min(frameSize, this.#port.settings.frameSize));
    path.held = undefined;
    for (const sequence of held) if (!sequence.cancelled) this.#queue(sequence);
  }

  /** After a LIP an AL_PA may be another port's, so nothing goes to these until they have proved their logins. */
  suspend(alpas: readonly number[]): void {
    this.#connections = [];
    for (const path of this.#paths) if (path) this.#stopTimers(path);
    for (const alpa of alpas) this.#path(alpa).held ??= [];
    for (const transmission of this.#port.withdraw(() => true)) {
      const { held } = this.#path(transmission.destination);
      const keeps = transmission instanceof Sequence && transmission.frames === 0 && !transmission.message.isLogin;
      if (held && keeps) held.push(transmission);
      else transmission.left("interrupted");
    }
  }

  /** Drops all that is for a port. */
  forget(alpa: number): void {
    const path = this.#path(alpa);
    this.#stopTimers(path);
    path.held = undefined;
    path.frameSize = LEAST_FRAME_SIZE;
    for (const sequence of this.#connections) if (sequence.destination === alpa) sequence.cancel();
    this.#port.withdraw((other) => other.destination === alpa && other instanceof Sequence && !other.dedicated);
  }

  #path(alpa: number): Path {
    this.#paths[alpa] ??= new Path();
    return this.#paths[alpa];
  }

  #queue(sequence: Sequence): void {
    if (sequence.dedicated) {
      this.#connections = this.#connections.filter((other) => !other.hasLeft && (other.frames > 0 || !other.cancelled));
      this.#connections.push(sequence);
    }
    this.#port.send(sequence);
  }

  #stopTimers(path: Path): void {
    for (const { timer } of path.unacknowledged.splice(0)) this.#port.simulation.cancel(timer);
  }

  readonly #left = (sequence: Sequence, fate: Fate): void => {
    const port = this.#port;
    if (sequence.cancelled) return;
    if (fate === "sent" && port.settings.serviceClass === 2) {
      const path = this.#path(sequence.destination);
      const timer = port.simulation.timeout(errorTimeout(port), () => {
        path.unacknowledged = path.unacknowledged.filter((other) => other.sequence !== sequence);
        this.#missed(sequence);
      });
      path.unacknowledged.push({ sequence, timer });
    }
    sequence.message.onLeft?.(fate);
    if (fate === "sent" && sequence.dedicated && !sequence.acknowledged) this.#missed(sequence);
  };

  #missed(sequence: Sequence): void {
    this.#port.recovery.errors++;
    if (!sequence.cancelled) this.#onUnacknowledged(sequence.message);
  }

  #onAcknowledgement(frame: Frame): void {
    const matches = (sequence: Sequence): boolean =>
      sequence.id === frame.sequenceId && sequence.message.originatorId === frame.originatorId;
    const connection = this.#connections.find((sequence) => sequence.frames > 0 && !sequence.hasLeft);
    if (connection?.destination === frame.source && matches(connection))
      connection.acknowledge(frame.eof === Eof.disconnect);
    const { unacknowledged } = this.#path(frame.source);
    const index = unacknowledged.findIndex(({ sequence }) => matches(sequence));
    if (index >= 0) this.#port.simulation.cancel(unacknowledged.splice(index, 1)[0]?.timer);
  }

  #acknowledge(frame: Frame): void {
    const { expected } = this.#path(frame.source);
    const [connects, ends] = [frame.sof === Sof.c1, (frame.control & Control.endSequence) !== 0];
    const whole =
      connects || frame.sof === Sof.i1 || frame.sof === Sof.i2 || expected[frame.sequenceId] === frame.sequenceCount;
    expected[frame.sequenceId] = whole && !ends ? (frame.sequenceCount + 1) & 0xffff : undefined;
    const each = connects || (frame.control & Control.acknowledgeSequence) === Control.acknowledgeFrame;
    if (!each && !(whole && ends)) return;
    const echoed = Control.firstSequence | Control.lastSequence | Control.endSequence | Control.initiative;
    this.#port.send(
      controlFrame({
        ...frame,
        sof: classOf(frame.sof) === 1 ? Sof.n1 : Sof.n2,
        routing: each ? Routing.acknowledgeFrame : Routing.acknowledgeSequence,
        destination: frame.source,
        source: frame.destination,
        type: FrameType.basic,
        control: (~frame.control & Control.responder) | Control.recipient | (frame.control & echoed),
        parameter: each ? 1 : 0,
        payload: EMPTY,
        eof: frame.control & Control.endConnection ? Eof.disconnect : ends ? Eof.terminate : Eof.normal,
      }),
    );
  }
}

/** One frame that goes ahead of all sequences. */
export function controlFrame(frame: Frame): Transmission {
  const transmission = {
    destination: frame.destination,
    kind: "control" as const,
    dedicated: false,
    ready: true,
    finished: false,
    take(): Frame {
      transmission.finished = true;
      return frame;
    },
    left: (): void => undefined,
  };
  return transmission;
}
