const MILLISECONDS_PER_TURN = 20;
const SLOW_DISK_MILLISECONDS = 200;
const SLOW_DISK_FACTOR = 20;
/** Below this, nothing is at stake, and a turn is spared the cost of its own ending. */
const NOTICED_MILLISECONDS = 1;

/** Rations reads on the event loop. They save a trip to the thread pool, but on a cold disk hold up every connection. */
export class InlineBudget {
  #spent = 0;
  #resetting = false;

  /** The time, for `spend`; nothing if this turn has had its share. */
  start(): number | undefined {
    return this.#spent > MILLISECONDS_PER_TURN ? undefined : performance.now();
  }

  spend(start: number): void {
    this.#spent += performance.now() - start;
    if (this.#resetting || this.#spent < NOTICED_MILLISECONDS) return;
    this.#resetting = true;
    setImmediate(() => {
      // After a turn that has overrun by far, the disk is in trouble, and we keep off it for a while.
      if (this.#spent < SLOW_DISK_MILLISECONDS) this.#reset();
      else setTimeout(() => this.#reset(), SLOW_DISK_FACTOR * this.#spent).unref();
    });
  }

  #reset(): void {
    this.#spent = 0;
    this.#resetting = false;
  }
}
