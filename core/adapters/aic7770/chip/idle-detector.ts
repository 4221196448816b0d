/**
 * Tells when a program goes round in a circle that only something from outside can break: it is back at the same
 * address with the same state. Brent's method finds such a circle however many branches it takes in.
 */
export class IdleDetector {
  readonly #state: Buffer;
  readonly #remembered: Buffer;
  #address: number | undefined;
  #laps = 0;
  #span = 1;

  constructor(state: Buffer) {
    this.#state = state;
    this.#remembered = Buffer.alloc(state.length);
  }

  /** Something has changed that the state does not show. */
  forget(): void {
    this.#address = undefined;
    this.#span = 1;
  }

  /** To be called with the target of each backward branch. */
  circles(address: number): boolean {
    if (address === this.#address && this.#remembered.equals(this.#state)) return true;
    if (this.#address === undefined || ++this.#laps >= this.#span) {
      this.#remembered.set(this.#state);
      this.#address = address;
      this.#laps = 0;
      this.#span *= 2;
    }
    return false;
  }
}
