import type { HostMemory } from "../host-memory.js";
import { LAST_COUNT } from "./registers.js";

/** The DMA address and count, and the bus error that locks both. A cycle moves `step` bytes: 2 in word mode, or 1. */
export class DmaChannel {
  address = 0;
  count = 0;
  failed = false;
  /** How many bytes the host bus can address. */
  readonly space: number;
  readonly #memory: HostMemory;

  constructor(memory: HostMemory, addressBits: number) {
    this.#memory = memory;
    this.space = 2 ** addressBits;
  }

  /** How many bytes can move in one run of cycles. */
  reach(step: number): number {
    const left = LAST_COUNT - this.count;
    // The board only compares the count with -1, and word cycles step over that if an odd number is left.
    const allowed = left % step === 0 ? left : Number.POSITIVE_INFINITY;
    const reach = Math.max(0, Math.min(allowed, Math.min(this.#memory.bytes.length, this.space) - this.address));
    return reach - (reach % step);
  }

  /** Runs cycles for `length` bytes, and gives the memory that they reach. It is shorter after a bus error. */
  run(length: number, step: number): Buffer {
    const reached = Math.min(length, this.reach(step));
    const view = this.#memory.bytes.subarray(this.address, this.address + reached);
    this.failed = reached < length;
    // The cycle that fails is counted too.
    const counted = reached + (this.failed ? step : 0);
    this.address = (this.address + counted) % this.space;
    this.count = (this.count + counted) & LAST_COUNT;
    return view;
  }
}
