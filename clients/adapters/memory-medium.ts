import {
  type BlockRange,
  type Extent,
  type Medium,
  PROTECTION_BYTES,
  type StoredBlocks,
} from "../../core/scsi/medium.js";

const State = { unmapped: 0, written: 1, bad: 2 } as const;

export class MemoryMedium implements Medium {
  readonly blockSize: number;
  readonly blocksPerPhysicalBlock = 1;
  readonly destroyKey = undefined;
  readonly #data: Buffer;
  readonly #protection: Buffer;
  readonly #states: Buffer;

  constructor(blocks: number, blockSize: number) {
    this.blockSize = blockSize;
    this.#data = Buffer.alloc(blocks * this.blockSize);
    this.#protection = Buffer.alloc(blocks * PROTECTION_BYTES, 0xff);
    this.#states = Buffer.alloc(blocks, State.unmapped);
  }

  async read({ lba, blocks }: BlockRange): Promise<StoredBlocks> {
    const copy = (bytes: Buffer, size: number): Buffer =>
      Buffer.from(bytes.subarray(lba * size, (lba + blocks) * size));
    const protection = copy(this.#protection, PROTECTION_BYTES);
    const bad = this.#states.subarray(lba, lba + blocks).indexOf(State.bad);
    return {
      data: copy(this.#data, this.blockSize),
      protection: protection.some((byte) => byte !== 0xff) ? protection : undefined,
      unreadable: bad < 0 ? undefined : lba + bad,
    };
  }

  async write(lba: number, data: Buffer, protection?: Buffer): Promise<void> {
    this.#clear({ lba, blocks: data.length / this.blockSize }, State.written);
    data.copy(this.#data, lba * this.blockSize);
    protection?.copy(this.#protection, lba * PROTECTION_BYTES);
  }

  async unmap(range: BlockRange): Promise<void> {
    this.#clear(range, State.unmapped);
  }

  async markBad(range: BlockRange): Promise<void> {
    this.#clear(range, State.bad);
  }

  async extents({ lba, blocks }: BlockRange, limit: number): Promise<Extent[]> {
    const extents: Extent[] = [];
    const isMapped = (block: number): boolean => this.#states[block] !== State.unmapped;
    for (let start = lba, end = lba; start < lba + blocks && extents.length < limit; start = end) {
      while (end < lba + blocks && isMapped(end) === isMapped(start)) end++;
      extents.push({ lba: start, blocks: end - start, mapped: isMapped(start) });
    }
    return extents;
  }

  async flush(): Promise<void> {}

  async purge(): Promise<void> {}

  #clear({ lba, blocks }: BlockRange, state: number): void {
    this.#data.fill(0, lba * this.blockSize, (lba + blocks) * this.blockSize);
    this.#protection.fill(0xff, lba * PROTECTION_BYTES, (lba + blocks) * PROTECTION_BYTES);
    this.#states.fill(state, lba, lba + blocks);
  }
}
