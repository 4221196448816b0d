import type { Request, Result } from "../../sim/interconnect.js";
import { EMPTY } from "../../wire/layout.js";

/** A request inside the initiator, with its pointers. */
export class InitiatorTask {
  readonly request: Request;
  readonly done: (result: Result) => void;
  /** It fetches another's sense. */
  readonly fetchesSense: boolean;
  /** `aside` is in no list, as while its sense is being fetched. */
  state: "queued" | "active" | "aside" | "ended" = "queued";
  /** Undefined for an untagged task. */
  tag: number | undefined;
  /** The target may have the whole command, so it is never sent again. */
  delivered = false;
  attempts = 0;
  /** What it ends with, once it has been aborted at the target. */
  ending: Result | undefined;
  status: number | undefined;
  commandAt = 0;
  inAt = 0;
  outAt = 0;
  /** The direction of the latest data, which is the pointer that MODIFY DATA POINTER means. */
  inbound: boolean;
  #savedIn = 0;
  #savedOut = 0;
  /** The ends of what has been moved. A pointer that is modified may come to rest short of them. */
  #inEnd = 0;
  #outEnd = 0;
  #damagedAt = Number.POSITIVE_INFINITY;
  #data: Buffer | undefined;

  constructor(request: Request, done: (result: Result) => void, fetchesSense = false) {
    this.request = request;
    this.done = done;
    this.fetchesSense = fetchesSense;
    this.inbound = request.dataOut.length === 0;
  }

  /** Stands in where a target speaks of a task that we do not have. */
  static orphan(): InitiatorTask {
    const request: Request = { address: 0, lun: 0, cdb: EMPTY, attribute: "simple", dataOut: EMPTY, dataInSize: 0 };
    const task = new InitiatorTask(request, () => {});
    task.state = "ended";
    return task;
  }

  /** On a wide bus the last byte of its data-out would travel with one of padding. */
  get hasOddDataOut(): boolean {
    return ((this.request.dataOut.length | this.#savedOut) & 1) !== 0;
  }

  /** Returns how many of the bytes had no room. */
  store(bytes: Buffer): number {
    const { dataInSize } = this.request;
    this.#data ??= Buffer.alloc(dataInSize);
    const kept = this.inAt < dataInSize ? bytes.copy(this.#data, this.inAt) : 0;
    this.inbound = true;
    this.inAt += bytes.length;
    this.#inEnd = Math.max(this.#inEnd, this.inAt);
    return bytes.length - kept;
  }

  sent(count: number): void {
    this.inbound = false;
    this.outAt += count;
    this.#outEnd = Math.max(this.#outEnd, this.outAt);
  }

  /** Data-in from here on does not count, until it has been sent again. */
  damage(from: number): void {
    this.#damagedAt = Math.min(this.#damagedAt, from);
  }

  get damaged(): boolean {
    return this.#damagedAt < this.#inEnd;
  }

  /** IGNORE WIDE RESIDUE. Returns whether the byte had found no room. */
  ignoreLastByte(): boolean {
    if (this.#inEnd === this.inAt) this.#inEnd--;
    return --this.inAt >= this.request.dataInSize;
  }

  savePointers(): void {
    this.#savedIn = this.inAt;
    this.#savedOut = this.outAt;
  }

  restorePointers(): void {
    this.commandAt = 0;
    this.status = undefined;
    this.inAt = this.#savedIn;
    this.outAt = this.#savedOut;
    this.#forgetDamage();
  }

  /** Returns false, and changes nothing, if a pointer would leave its buffer. */
  modifyPointers(outBy: number, inBy: number): boolean {
    const [outAt, inAt] = [this.outAt + outBy, this.inAt + inBy];
    if (outAt < 0 || outAt > this.request.dataOut.length || inAt < 0 || (inBy > 0 && inAt > this.request.dataInSize))
      return false;
    this.outAt = outAt;
    this.inAt = inAt;
    this.#forgetDamage();
    return true;
  }

  result(status: number, sense: Buffer): Result {
    const data = (this.#data ?? EMPTY).subarray(0, Math.min(this.#inEnd, this.#damagedAt));
    return { kind: "status", status, sense, data, dataInLength: this.#inEnd, dataOutLength: this.#outEnd };
  }

  #forgetDamage(): void {
    if (this.#damagedAt === Number.POSITIVE_INFINITY || this.inAt > this.#damagedAt) return;
    this.#damagedAt = Number.POSITIVE_INFINITY;
    this.#inEnd = this.inAt;
  }
}
