import { setImmediate as nextTurn } from "node:timers/promises";

const MILLISECONDS_PER_TURN = 20;
/** From the kernel's cache, a record takes a small part of this. */
const SLOW_RECORD_MILLISECONDS = 0.5;
/** A slow disk gets the event loop for one part in this many. */
const SLOW_DISK_FACTOR = 20;

/** Rations reads on the event loop. They save a trip to the thread pool, but on a cold disk hold up every connection. */
export class InlineBudget {
  #spent = 0;
  #records = 0;
  #slowUntil = 0;
  #exhausted: Promise<void> | undefined;

  /** A promise, if other work should have a turn first. */
  get wait(): Promise<void> | undefined {
    return this.#exhausted;
  }

  /** The time, for `spend`; nothing if reads belong on the thread pool for now. */
  start(): number | undefined {
    const now = performance.now();
    return now < this.#slowUntil ? undefined : now;
  }

  spend(start: number, records: number): void {
    const now = performance.now();
    this.#spent += now - start;
    this.#records += records;
    if (this.#spent < MILLISECONDS_PER_TURN) return;
    if (this.#spent > this.#records * SLOW_RECORD_MILLISECONDS) this.#slowUntil = now + SLOW_DISK_FACTOR * this.#spent;
    this.#spent = 0;
    this.#records = 0;
    this.#exhausted ??= nextTurn().then(() => {
      this.#exhausted = undefined;
    });
  }
}
