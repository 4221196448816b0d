import type { Clock } from "../clock.js";
import type { Abortable } from "./disk.js";
import type { SenseCode, SenseData } from "./sense.js";
import { TaskAborted } from "./task.js";

/** A format, sanitize or self-test: work that outlives the command that started it, and reports its progress. */
export class Operation<Result = unknown> implements Abortable {
  readonly done: Promise<Result>;
  readonly #sense: SenseCode;
  readonly #clock: Clock;
  readonly #start: number;
  readonly #leastMilliseconds: number;
  readonly #stopper = new AbortController();
  #fraction = 0;

  /** `work` does not throw. */
  constructor(sense: SenseCode, clock: Clock, leastSeconds: number, work: (operation: Operation) => Promise<Result>) {
    this.#sense = sense;
    this.#clock = clock;
    this.#start = clock.now();
    this.#leastMilliseconds = leastSeconds * 1000;
    this.done = Promise.resolve().then(() => work(this));
  }

  get sense(): SenseData {
    const byTime = this.#leastMilliseconds > 0 ? (this.#clock.now() - this.#start) / this.#leastMilliseconds : 1;
    return { ...this.#sense, progress: Math.min(this.#fraction, byTime) };
  }

  throwIfAborted(): void {
    if (this.#stopper.signal.aborted) throw new TaskAborted();
  }

  report(fraction: number): void {
    this.throwIfAborted();
    this.#fraction = fraction;
  }

  /** For when the real work is done: waits out the rest of the operation's least duration. */
  async linger(): Promise<void> {
    this.report(1);
    const left = this.#start + this.#leastMilliseconds - this.#clock.now();
    if (left > 0) await this.#clock.sleep(left, this.#stopper.signal);
    this.throwIfAborted();
  }

  async stop(): Promise<void> {
    this.#stopper.abort();
    await this.done;
  }
}
