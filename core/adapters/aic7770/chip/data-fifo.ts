export const FIFO_BYTES = 256;
/** A pointer has one more bit than an address, which tells full from empty. */
const POINTER_MASK = 2 * FIFO_BYTES - 1;

/** 64 doublewords. The pointers count bytes, and the registers show them as doublewords. */
export class DataFifo {
  readPointer = 0;
  writePointer = 0;
  readonly #ram = Buffer.alloc(FIFO_BYTES);

  get level(): number {
    return Math.min(FIFO_BYTES, (this.writePointer - this.readPointer) & POINTER_MASK);
  }

  /** A doubleword is free only once all of it has been read. */
  get room(): number {
    return Math.max(0, FIFO_BYTES - this.level - (this.readPointer & 3));
  }

  get doublewords(): number {
    return (((this.writePointer & ~3) - (this.readPointer & ~3)) & POINTER_MASK) >> 2;
  }

  get head(): number {
    return this.#ram.readUInt8(this.readPointer % FIFO_BYTES);
  }

  /** Data starts in the byte lane of its host address. */
  reset(hostAddress: number): void {
    this.readPointer = this.writePointer = hostAddress & 3;
  }

  /** Drops what has no room. */
  push(bytes: Buffer): void {
    const count = Math.min(bytes.length, this.room);
    const copied = bytes.copy(this.#ram, this.writePointer % FIFO_BYTES, 0, count);
    bytes.copy(this.#ram, 0, copied, count);
    this.writePointer = (this.writePointer + count) & POINTER_MASK;
  }

  /** Copies the oldest bytes without removing them, and returns how many. */
  copyTo(target: Buffer): number {
    const count = Math.min(target.length, this.level);
    const start = this.readPointer % FIFO_BYTES;
    const copied = this.#ram.copy(target, 0, start, Math.min(FIFO_BYTES, start + count));
    this.#ram.copy(target, copied, 0, count - copied);
    return count;
  }

  drop(count: number): void {
    this.readPointer = (this.readPointer + Math.min(count, this.level)) & POINTER_MASK;
  }

  /** Moves the pointers of an empty FIFO as if so many bytes had gone through it. */
  pass(count: number): void {
    this.readPointer = this.writePointer = (this.writePointer + count) & POINTER_MASK;
  }
}
