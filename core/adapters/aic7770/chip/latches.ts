/** Bytes of the chip's state. They all lie in one buffer, so that the sequencer can tell when a loop changes nothing. */
export class Latches {
  readonly bytes: Buffer;
  #used = 0;

  constructor(bytes: Buffer) {
    this.bytes = bytes;
  }

  /** Sets aside the next bytes for one block of the chip. */
  part(length: number): Latches {
    this.#used += length;
    if (this.#used > this.bytes.length) throw new RangeError("the chip's state has outgrown its buffer");
    return new Latches(this.bytes.subarray(this.#used - length, this.#used));
  }

  get(address: number): number {
    return this.bytes[address] as number;
  }

  put(address: number, value: number): void {
    this.bytes[address] = value;
  }

  /** Whether any of these bits is set. */
  has(address: number, bits: number): boolean {
    return (this.get(address) & bits) !== 0;
  }

  set(address: number, bits: number, on = true): void {
    this.put(address, on ? this.get(address) | bits : this.get(address) & ~bits);
  }

  clear(address: number, bits: number): void {
    this.set(address, bits, false);
  }

  /** A counter of several registers, low byte first. */
  counter(address: number, length: number): number {
    return this.bytes.readUIntLE(address, length);
  }

  /** Adds to a counter, which wraps. */
  count(address: number, length: number, by: number): void {
    const range = 2 ** (8 * length);
    this.bytes.writeUIntLE((this.counter(address, length) + by + range) % range, address, length);
  }
}
