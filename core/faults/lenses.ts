import { type BlockRange, type Medium, PROTECTION_BYTES, type StoredBlocks } from "../scsi/medium.js";
import { MediumWrapper } from "./medium-wrapper.js";
import { overlapOf } from "./subject.js";

/** Media that go wrong in silence. Each serves one command, and acts only on some of its blocks. */

export interface Written extends BlockRange {
  readonly data: Buffer;
  readonly protection: Buffer | undefined;
  readonly flushFollows: boolean | undefined;
}

/** Flips one bit of one block in what is read or in what is written. Protection information stays as it was. */
export class Corrupting extends MediumWrapper {
  readonly #access: "read" | "write";
  readonly #lba: number;
  readonly #bit: number;

  constructor(medium: Medium, access: "read" | "write", lba: number, bit: number) {
    super(medium);
    this.#access = access;
    this.#lba = lba;
    this.#bit = bit;
  }

  override async read(range: BlockRange): Promise<StoredBlocks> {
    const stored = await this.inner.read(range);
    return this.#access === "read" ? { ...stored, data: this.#flipped(range.lba, stored.data) } : stored;
  }

  override write(lba: number, data: Buffer, protection?: Buffer, flushFollows?: boolean): Promise<void> {
    return this.inner.write(lba, this.#access === "write" ? this.#flipped(lba, data) : data, protection, flushFollows);
  }

  #flipped(lba: number, data: Buffer): Buffer {
    const offset = (this.#lba - lba) * this.blockSize + (this.#bit >> 3);
    if (offset < 0 || offset >= data.length) return data;
    const copy = Buffer.from(data);
    copy[offset] = copy.readUInt8(offset) ^ (1 << (this.#bit & 7));
    return copy;
  }
}

/** Does not write a range. What would have gone there goes to `onOmitted`, as a copy. */
export class Omitting extends MediumWrapper {
  readonly #range: BlockRange;
  readonly #onOmitted: ((written: Written) => void) | undefined;

  constructor(medium: Medium, range: BlockRange, onOmitted?: (written: Written) => void) {
    super(medium);
    this.#range = range;
    this.#onOmitted = onOmitted;
  }

  override async write(lba: number, data: Buffer, protection?: Buffer, flushFollows?: boolean): Promise<void> {
    const end = lba + data.length / this.blockSize;
    const omitted = overlapOf({ lba, blocks: end - lba }, this.#range);
    if (!omitted) return this.inner.write(lba, data, protection, flushFollows);
    const part = (from: number, to: number): Written => ({
      lba: from,
      flushFollows,
      blocks: to - from,
      data: Buffer.from(data.subarray((from - lba) * this.blockSize, (to - lba) * this.blockSize)),
      protection:
        protection && Buffer.from(protection.subarray((from - lba) * PROTECTION_BYTES, (to - lba) * PROTECTION_BYTES)),
    });
    const omittedEnd = omitted.lba + omitted.blocks;
    this.#onOmitted?.(part(omitted.lba, omittedEnd));
    for (const kept of [part(lba, omitted.lba), part(omittedEnd, end)]) {
      if (kept.blocks > 0) await this.inner.write(kept.lba, kept.data, kept.protection, flushFollows);
    }
  }
}

/** Writes only the first half of one block, as if the head had stopped there. */
export class HalfWriting extends MediumWrapper {
  readonly #lba: number;

  constructor(medium: Medium, lba: number) {
    super(medium);
    this.#lba = lba;
  }

  override async write(lba: number, data: Buffer, protection?: Buffer, flushFollows?: boolean): Promise<void> {
    const offset = (this.#lba - lba) * this.blockSize;
    if (offset < 0 || offset >= data.length) return this.inner.write(lba, data, protection, flushFollows);
    const former = await this.inner.read({ lba: this.#lba, blocks: 1 });
    const torn = Buffer.from(data);
    former.data.copy(torn, offset + this.blockSize / 2, this.blockSize / 2);
    return this.inner.write(lba, torn, protection, flushFollows);
  }
}
