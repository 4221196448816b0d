import { SpindleError } from "../spindle-error.js";

const MAX_BYTES = 2 ** 30;

/** The memory of an adapter's host, from address 0. It takes up room only where it has been written. */
export class HostMemory {
  /** For the host: a driver reads and writes it as it likes. */
  readonly bytes: Buffer;

  /** A buffer is used as it is, so that an emulator can pass its guest's memory. */
  constructor(memory: number | Buffer) {
    if (typeof memory === "number" && !(Number.isInteger(memory) && memory > 0 && memory <= MAX_BYTES))
      throw new SpindleError("invalid-option", `host memory must be from 1 to ${MAX_BYTES} bytes, not ${memory}`);
    this.bytes = typeof memory === "number" ? Buffer.alloc(memory) : memory;
  }

  /** For an adapter: a view of a range, or undefined if any of it lies outside, which is the chip's bus error. */
  dma(address: number, length: number): Buffer | undefined {
    const inside = address >= 0 && length >= 0 && address + length <= this.bytes.length;
    return inside ? this.bytes.subarray(address, address + length) : undefined;
  }
}
