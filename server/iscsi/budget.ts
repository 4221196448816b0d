/** A first-come, first-served semaphore over bytes. */
export class Budget {
  #capacity: number;
  readonly #waiting: { bytes: number; grant: () => void }[] = [];
  #taken = 0;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  /** Returns a promise if the caller must wait. More than the capacity is granted once nothing else is taken. */
  take(bytes: number): Promise<void> | undefined {
    if (this.#waiting.length > 0 || !this.#fits(bytes)) {
      return new Promise((grant) => this.#waiting.push({ bytes, grant }));
    }
    this.#taken += bytes;
    return undefined;
  }

  give(bytes: number): void {
    this.#taken -= bytes;
    for (let next = this.#waiting[0]; next && this.#fits(next.bytes); next = this.#waiting[0]) {
      this.#waiting.shift();
      this.#taken += next.bytes;
      next.grant();
    }
  }

  /** Lets everyone through, for a session whose tasks only need to find out that they were aborted. */
  lift(): void {
    this.#capacity = Number.POSITIVE_INFINITY;
    this.give(0);
  }

  #fits(bytes: number): boolean {
    return this.#taken === 0 || this.#taken + bytes <= this.#capacity;
  }
}
