import { EMPTY } from "../../wire/layout.js";
import { Direction } from "./structures.js";

const ZEROS = Buffer.alloc(64 * 1024);

/** A command's segments of host memory, and its pointers into them. */
export class DataPath {
  readonly length: number;
  readonly direction: number;
  /** How many bytes have crossed the bus, with those that found no room. */
  moved = 0;
  /** The target has sent data to a command that has data for it. */
  misdirected = false;
  readonly #segments: readonly Buffer[];
  /** Where each segment starts in the data. */
  readonly #starts: number[] = [];
  readonly #detached: boolean;
  #at = 0;
  #saved = 0;
  #damagedAt = Number.POSITIVE_INFINITY;

  /** A `detached` path leaves host memory alone: it drops what comes in, and sends zeros. */
  constructor(segments: readonly Buffer[] = [], direction: number = Direction.none, detached = false) {
    this.#segments = segments.filter(({ length }) => length > 0);
    this.direction = direction;
    this.#detached = detached;
    let length = 0;
    for (const segment of this.#segments) {
      this.#starts.push(length);
      length += segment.length;
    }
    this.length = length;
  }

  /** Whether data with a parity error has not been sent again. */
  get damaged(): boolean {
    return this.#damagedAt < this.moved;
  }

  get residual(): number {
    return this.length - Math.min(this.moved, this.#damagedAt);
  }

  /** The data-out up to the end of its segment. Empty if there is no more. */
  get outgoing(): Buffer {
    const rest = this.direction === Direction.in ? EMPTY : this.#rest(this.#at);
    return this.#detached ? ZEROS.subarray(0, rest.length) : rest;
  }

  store(bytes: Buffer, intact: boolean): void {
    if (this.direction === Direction.out) {
      this.misdirected = true;
      return;
    }
    if (!intact) this.#damagedAt = Math.min(this.#damagedAt, this.#at);
    for (let done = 0; !this.#detached && done < bytes.length && this.#at + done < this.length; )
      done += bytes.copy(this.#rest(this.#at + done), 0, done);
    this.advance(bytes.length);
  }

  advance(count: number): void {
    this.#at += count;
    this.moved = Math.max(this.moved, this.#at);
  }

  save(): void {
    this.#saved = this.#at;
  }

  restore(): void {
    this.#moveTo(this.#saved);
  }

  /** MODIFY DATA POINTER. Returns false, and changes nothing, if that would leave the data. */
  modify(by: number): boolean {
    const inside = this.#at + by >= 0 && this.#at + by <= this.length;
    if (inside) this.#moveTo(this.#at + by);
    return inside;
  }

  /** For a command that starts again. */
  rewind(): void {
    this.#moveTo(0);
    this.#saved = this.moved = 0;
    this.misdirected = false;
  }

  #moveTo(at: number): void {
    this.#at = at;
    if (!this.damaged || at > this.#damagedAt) return;
    this.#damagedAt = Number.POSITIVE_INFINITY;
    this.moved = at;
  }

  #rest(at: number): Buffer {
    let [low, high] = [0, this.#starts.length - 1];
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if ((this.#starts[middle] ?? 0) <= at) low = middle;
      else high = middle - 1;
    }
    return this.#segments[low]?.subarray(at - (this.#starts[low] ?? 0)) ?? EMPTY;
  }
}
