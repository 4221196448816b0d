import type { Clock } from "../clock.js";
import type { Simulation } from "./simulation.js";

const NANOSECONDS_PER_MILLISECOND = 1e6;
/** How long events may run before the rest of the process gets a turn. */
const SLICE_MILLISECONDS = 4;
const EVENTS_BETWEEN_LOOKS = 256;
/** Timers are no finer than this, so a paced clock may run ahead or fall behind by as much. */
const SLACK_MILLISECONDS = 2;

/**
 * Drives a simulation beside real work. Events run as fast as they can or, if `paced`, no faster than real time.
 * While outside work is under way, a timeout comes only after as much real time.
 */
export class Runner {
  #paced = false;
  readonly #simulation: Simulation;
  readonly #clock: Clock;
  readonly #onError: (error: unknown) => void;
  #running = false;
  #stopped = false;
  #sleep: AbortController | undefined;
  /** The real time less the simulated one, in milliseconds, for a paced clock. */
  #offset = Number.NEGATIVE_INFINITY;

  /** `onError` hears what an event throws, which is a bug in the model. */
  constructor(simulation: Simulation, clock: Clock, onError: (error: unknown) => void) {
    this.#simulation = simulation;
    this.#clock = clock;
    this.#onError = onError;
    simulation.onWork = (): void => this.#wake();
    this.#wake();
  }

  /** What has run ahead of real time without pacing is not waited for. */
  pace(paced: boolean): void {
    if (paced === this.#paced) return;
    this.#paced = paced;
    this.#offset = Number.NEGATIVE_INFINITY;
    this.#catchUp();
    this.#wake();
  }

  stop(): void {
    this.#stopped = true;
    this.#sleep?.abort();
  }

  #wake(): void {
    this.#sleep?.abort();
    if (this.#running || this.#stopped) return;
    this.#running = true;
    queueMicrotask(() => void this.#run());
  }

  async #run(): Promise<void> {
    const simulation = this.#simulation;
    let sliceStart = this.#clock.now();
    this.#catchUp();
    for (let events = 1; simulation.next && !this.#stopped; events++) {
      const wait = this.#waitFor(simulation.next.at, simulation.next.isTimeout);
      if (wait > 0 && !(await this.#pass(wait))) continue;
      try {
        simulation.step();
      } catch (error) {
        this.#onError(error);
      }
      if (events % EVENTS_BETWEEN_LOOKS === 0 && this.#clock.now() - sliceStart > SLICE_MILLISECONDS) {
        await this.#clock.sleep(0, new AbortController().signal);
        sliceStart = this.#clock.now();
      }
    }
    this.#running = false;
  }

  /** Time that a paced model has spent idle is no credit for running fast later. */
  #catchUp(): void {
    const offset = this.#clock.now() - this.#simulation.now / NANOSECONDS_PER_MILLISECOND;
    this.#offset = Math.max(this.#offset, offset - SLACK_MILLISECONDS);
  }

  /** How many real milliseconds must pass before an event. */
  #waitFor(at: number, isTimeout: boolean): number {
    if (isTimeout && this.#simulation.waitsForOutside) return (at - this.#simulation.now) / NANOSECONDS_PER_MILLISECOND;
    if (!this.#paced) return 0;
    const ahead = at / NANOSECONDS_PER_MILLISECOND + this.#offset - this.#clock.now();
    return ahead > SLACK_MILLISECONDS ? ahead : 0;
  }

  /** Sleeps, and returns whether nothing came in between. */
  async #pass(milliseconds: number): Promise<boolean> {
    const sleep = new AbortController();
    this.#sleep = sleep;
    await this.#clock.sleep(milliseconds, sleep.signal);
    this.#sleep = undefined;
    if (sleep.signal.aborted) this.#catchUp();
    return !sleep.signal.aborted;
  }
}
