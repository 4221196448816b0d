import type { Abortable, Disk } from "./disk.js";
import type { BlockRange, StoredBlocks } from "./medium.js";
import { Sense } from "./sense.js";
import { DeliveryFailure } from "./task.js";
import { isWritten, writtenMarks } from "./written-marks.js";

const WINDOW_BLOCKS = 64;
export const BLANK_BYTE = 0xff;

/** A command ends with its sense, and an admin gets its message. */
export class UnreadableBlock extends DeliveryFailure {
  constructor(lba: number) {
    super(Sense.unrecoveredReadError);
    this.message = `block ${lba} cannot be read`;
  }
}

/** A disk's blocks as a run of bytes, for one task that has them to itself. Blank blocks read as FFh. */
export class ByteStore {
  readonly #disk: Disk;
  readonly #task: Abortable;
  /** The blocks last read, since records are often far smaller than a read is worth. */
  #window: { readonly start: number; readonly data: Buffer } | undefined;

  constructor(disk: Disk, task: Abortable) {
    this.#disk = disk;
    this.#task = task;
  }

  get size(): number {
    return this.#disk.blocks * this.#disk.blockSize;
  }

  /** The result must not be changed. */
  async read(offset: number, length: number): Promise<Buffer> {
    let window = this.#window;
    if (!window || offset < window.start || offset + length > window.start + window.data.length) {
      let range = this.#covering(offset, length, WINDOW_BLOCKS);
      let stored = await this.#disk.read(this.#task, range);
      if (stored.unreadable !== undefined) {
        range = this.#covering(offset, length, 1);
        stored = await this.#disk.read(this.#task, range);
      }
      if (stored.unreadable !== undefined) throw new UnreadableBlock(stored.unreadable);
      window = { start: range.lba * this.#disk.blockSize, data: this.#withBlanks(stored) };
      this.#window = window;
    }
    return window.data.subarray(offset - window.start, offset - window.start + length);
  }

  /** Stores all of the bytes or none. */
  async write(offset: number, bytes: Buffer): Promise<void> {
    if (bytes.length === 0) return;
    const { blockSize } = this.#disk;
    const range = this.#covering(offset, bytes.length, 1);
    this.#window = undefined;
    await this.#disk.change(this.#task, range, async (medium) => {
      const data = Buffer.alloc(range.blocks * blockSize);
      for (const index of new Set([0, range.blocks - 1])) {
        const edge = await medium.read({ lba: range.lba + index, blocks: 1 });
        // Writing the block would make the lost bytes before ours pass for blank ones.
        if (index === 0 && edge.unreadable !== undefined && offset % blockSize !== 0)
          throw new UnreadableBlock(range.lba);
        this.#withBlanks(edge).copy(data, index * blockSize);
      }
      bytes.copy(data, offset % blockSize);
      await medium.write(range.lba, data, writtenMarks(range.blocks));
    });
  }

  /** Blanks the whole blocks from `offset` on. */
  async blankFrom(offset: number): Promise<void> {
    const lba = Math.ceil(offset / this.#disk.blockSize);
    const range = { lba, blocks: this.#disk.blocks - lba };
    this.#window = undefined;
    if (range.blocks > 0) await this.#disk.change(this.#task, range, (medium) => medium.unmap(range));
  }

  #covering(offset: number, length: number, step: number): BlockRange {
    const { blockSize, blocks } = this.#disk;
    const lba = Math.floor(offset / blockSize / step) * step;
    return { lba, blocks: Math.min(blocks, Math.ceil((offset + length) / blockSize / step) * step) - lba };
  }

  #withBlanks(stored: StoredBlocks): Buffer {
    const { blockSize } = this.#disk;
    const data = Buffer.from(stored.data);
    for (let at = 0; at < data.length; at += blockSize) {
      if (!isWritten(stored, at / blockSize)) data.fill(BLANK_BYTE, at, at + blockSize);
    }
    return data;
  }
}
