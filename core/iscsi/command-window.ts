import { advance, distance } from "./serial.js";

/**
 * A target's view of a session's CmdSN (RFC 7143 §4.2.2.1). It delivers requests in order, whichever connection
 * they came by, and opens by one for each that retires, so that no more than its size are ever in the target.
 */
export class CommandWindow {
  #expCmdSn: number;
  #maxCmdSn: number;
  #size: number;
  readonly #early = new Map<number, () => void>();
  readonly #watchers: [cmdSn: number, then: () => void][] = [];

  constructor(firstCmdSn: number, size: number) {
    this.#size = size;
    this.#expCmdSn = firstCmdSn;
    this.#maxCmdSn = advance(firstCmdSn, size - 1);
  }

  get expCmdSn(): number {
    return this.#expCmdSn;
  }

  get maxCmdSn(): number {
    return this.#maxCmdSn;
  }

  /** False for a number outside the window and for a duplicate, both of which are to be ignored in silence. */
  expects(cmdSn: number): boolean {
    return distance(cmdSn, this.#expCmdSn) >= 0 && distance(cmdSn, this.#maxCmdSn) <= 0 && !this.#early.has(cmdSn);
  }

  /** Calls `deliver` once every earlier number has been received. */
  receive(cmdSn: number, deliver: () => void): void {
    if (cmdSn !== this.#expCmdSn) {
      this.#early.set(cmdSn, deliver);
      return;
    }
    for (let next: (() => void) | undefined = deliver; next; next = this.#early.get(this.#expCmdSn)) {
      this.#early.delete(this.#expCmdSn);
      this.#expCmdSn = advance(this.#expCmdSn);
      next();
      if (this.#watchers.length > 0)
        for (const [before, then] of this.#watchers.splice(0)) this.whenReached(before, then);
    }
  }

  /** Calls `then` when every number before `cmdSn` that can come has been delivered, and no later one yet. */
  whenReached(cmdSn: number, then: () => void): void {
    if (this.#lacksAnyBefore(cmdSn)) this.#watchers.push([cmdSn, then]);
    else then();
  }

  /** Whether something waits for a number that has not come. */
  get gapped(): boolean {
    return this.#early.size > 0 || this.#watchers.length > 0;
  }

  /** Counts a request that never came as received and done. */
  plug(cmdSn: number): void {
    if (this.expects(cmdSn)) this.receive(cmdSn, () => this.retire());
  }

  plugBefore(cmdSn: number): void {
    while (this.#lacksAnyBefore(cmdSn)) this.plug(this.#expCmdSn);
  }

  /** MaxCmdSN never goes back, so the window comes down to a smaller `size` by one for each request that retires. */
  retire(size: number = this.#size): void {
    const next = Math.max(size, this.#size - 1);
    this.#maxCmdSn = advance(this.#maxCmdSn, 1 + next - this.#size);
    this.#size = next;
  }

  #lacksAnyBefore(cmdSn: number): boolean {
    return distance(this.#expCmdSn, cmdSn) < 0 && distance(cmdSn, advance(this.#maxCmdSn)) <= 0;
  }
}
