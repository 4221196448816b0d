import { advance, distance } from "../../core/iscsi/serial.js";

/** An initiator's view of the command window: commands wait here until the target has room (RFC 7143 §4.2.2.1). */
export class CommandQueue {
  /** The number that the next command gets. */
  cmdSn = 1;
  #maxCmdSn = 0;
  readonly #waiting = new Map<number, (cmdSn: number) => void>();

  push(tag: number, send: (cmdSn: number) => void): void {
    this.#waiting.set(tag, send);
    this.#drain();
  }

  /** Returns false if the command has been sent already. */
  withdraw(tag: number): boolean {
    return this.#waiting.delete(tag);
  }

  open(expCmdSn: number, maxCmdSn: number): void {
    if (distance(maxCmdSn, expCmdSn) < -1 || distance(maxCmdSn, this.#maxCmdSn) <= 0) return;
    this.#maxCmdSn = maxCmdSn;
    this.#drain();
  }

  #drain(): void {
    for (const [tag, send] of this.#waiting) {
      if (distance(this.cmdSn, this.#maxCmdSn) > 0) return;
      this.#waiting.delete(tag);
      send(this.cmdSn);
      this.cmdSn = advance(this.cmdSn);
    }
  }
}
