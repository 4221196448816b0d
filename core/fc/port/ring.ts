import type { SimEvent, Simulation } from "../../sim/simulation.js";
import { decodeFrame, encodeFrame, type Frame, wordsIn } from "../frame.js";
import type { Settings } from "../settings.js";
import { FrameFaults } from "./faults.js";
import { FrameTrace } from "./frame-trace.js";
import type { LoopPort } from "./loop-port.js";

/** Forty line bits at 1.0625 Gbaud. */
const WORD_NANOSECONDS = 40 / 1.0625;
const FIBRE_NANOSECONDS_PER_METER = 5;
/** FC-AL's AL_TIME. */
export const AL_TIME = 15e6;
/** Initialization takes ten laps, and the frames' own time. */
const INITIALIZATION_LAPS = 16;

/** The fibre and all that the ports on it share: their order, the delays between them, faults, trace and totals. */
export class Ring {
  readonly simulation: Simulation;
  readonly settings: Settings;
  readonly carriesData: boolean;
  /** Nanoseconds for a transmission word. */
  readonly word: number;
  readonly ports: LoopPort[] = [];
  readonly faults: FrameFaults;
  readonly trace: FrameTrace = new FrameTrace();
  readonly totals = {
    frames: 0,
    circuits: 0,
    arbitrations: 0,
    arbitrationWaitNanoseconds: 0,
    errors: 0,
    retries: 0,
    resets: 0,
  };
  /** Nanoseconds from one port's transmitter to the next one's. */
  hop = 0;
  /** Counts LIPs. What was under way in an earlier epoch is lost. */
  #epoch = 0;
  #lipPending = false;
  #watchdog: SimEvent | undefined;
  #busy = 0;
  #ownedSince: number | undefined;

  constructor(simulation: Simulation, settings: Settings, carriesData: boolean) {
    this.simulation = simulation;
    this.settings = settings;
    this.carriesData = carriesData;
    this.word = WORD_NANOSECONDS / settings.speed;
    this.faults = new FrameFaults(settings.seed);
    this.trace.resize(settings.traceFrames);
  }

  get lap(): number {
    return this.hop * this.ports.length;
  }

  get busyNanoseconds(): number {
    return this.#busy + this.simulation.now - (this.#ownedSince ?? this.simulation.now);
  }

  insert(port: LoopPort): void {
    this.ports.push(port);
    this.#rewire();
    this.lip(port, false);
  }

  /** The port after the gap loses its signal, and reports a loop failure. */
  remove(port: LoopPort): void {
    const next = this.after(port);
    this.ports.splice(port.position, 1);
    this.#rewire();
    port.halt("removed");
    this.lip(next, true);
  }

  after(port: LoopPort): LoopPort {
    return this.ports[(port.position + 1) % this.ports.length] ?? port;
  }

  /** The ports in between only repeat, so a signal for one port needs no event at the others. */
  delay(from: LoopPort, to: LoopPort): number {
    const hops = to.position - from.position;
    return this.hop * (hops > 0 ? hops : hops + this.ports.length);
  }

  /** Wraps what the next LIP is to cut off. */
  guard(action: () => void): () => void {
    const epoch = this.#epoch;
    return () => {
      if (epoch === this.#epoch) action();
    };
  }

  later(nanoseconds: number, action: () => void): void {
    this.simulation.after(nanoseconds, this.guard(action));
  }

  /** Takes a change of fill word to the next port. */
  fill(from: LoopPort, word: number): void {
    const epoch = this.#epoch;
    this.simulation.after(this.hop, () => {
      if (epoch === this.#epoch) this.after(from).arbiter.receive(word);
    });
  }

  /** Starts a frame now. `arrive` has it after its last word, or has nothing if its CRC is wrong. */
  carry(frame: Frame, delay: number, arrive: (frame: Frame | undefined) => void): void {
    this.totals.frames++;
    const fault = this.faults.strike(frame);
    if (fault === "lost-frame") return;
    const bytes = this.carriesData || fault || this.trace.isOn ? encodeFrame(frame) : undefined;
    if (bytes && fault) this.faults.corrupt(bytes);
    if (bytes && this.trace.isOn) this.trace.record(this.simulation.now, bytes);
    const epoch = this.#epoch;
    this.simulation.after(wordsIn(frame) * this.word + delay, () => {
      if (epoch === this.#epoch) arrive(bytes ? decodeFrame(bytes) : frame);
    });
  }

  won(waited: number): void {
    if (this.#ownedSince !== undefined) throw new Error("two ports have won arbitration at once");
    this.#ownedSince = this.simulation.now;
    this.totals.arbitrations++;
    this.totals.arbitrationWaitNanoseconds += waited;
  }

  released(): void {
    this.#busy = this.busyNanoseconds;
    this.#ownedSince = undefined;
  }

  /** Stops every port at once, though each begins its own initialization only when the LIP reaches it. */
  lip(origin: LoopPort, failure: boolean): void {
    this.#epoch++;
    this.released();
    this.simulation.cancel(this.#watchdog);
    // Ports that are plugged in at the same instant share one initialization.
    if (!this.#lipPending) this.totals.resets++;
    this.#lipPending = true;
    this.later(0, () => {
      this.#lipPending = false;
      const patience = AL_TIME + this.settings.timeoutMilliseconds * 1e6 + INITIALIZATION_LAPS * this.lap;
      this.#watchdog = this.simulation.timeout(patience, () => {
        this.totals.errors++;
        this.lip(origin, false);
      });
      origin.initialization.originate();
    });
    for (const port of this.ports) port.halt(failure ? "failure" : "lip");
  }

  initialized(): void {
    this.simulation.cancel(this.#watchdog);
  }

  #rewire(): void {
    for (const [position, port] of this.ports.entries()) port.position = position;
    const fibre = (this.settings.distanceMeters * FIBRE_NANOSECONDS_PER_METER) / this.ports.length;
    this.hop = this.settings.portDelayWords * this.word + fibre;
  }
}
