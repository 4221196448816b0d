/** Runs asynchronous jobs one at a time, in the order they came. */
export class Turnstile {
  #last: Promise<unknown> = Promise.resolve();

  run<T>(job: () => Promise<T>): Promise<T> {
    const result = this.#last.then(job);
    this.#last = result.catch(() => undefined);
    return result;
  }

  /** Resolves when the jobs that are in now have ended. */
  async drained(): Promise<void> {
    await this.#last;
  }
}
