import type { BlockRange, Extent, FlushScope, Medium, Progress, StoredBlocks } from "../scsi/medium.js";

/** A medium that passes every call on to another. A subclass changes some. */
export class MediumWrapper implements Medium {
  readonly blockSize: number;
  readonly blocksPerPhysicalBlock: number;
  readonly destroyKey: Medium["destroyKey"];
  protected readonly inner: Medium;

  constructor(inner: Medium) {
    this.inner = inner;
    this.blockSize = inner.blockSize;
    this.blocksPerPhysicalBlock = inner.blocksPerPhysicalBlock;
    this.destroyKey = inner.destroyKey;
  }

  read(range: BlockRange): Promise<StoredBlocks> {
    return this.inner.read(range);
  }

  write(lba: number, data: Buffer, protection?: Buffer, flushFollows?: boolean): Promise<void> {
    return this.inner.write(lba, data, protection, flushFollows);
  }

  unmap(range: BlockRange, progress?: Progress): Promise<void> {
    return this.inner.unmap(range, progress);
  }

  markBad(range: BlockRange): Promise<void> {
    return this.inner.markBad(range);
  }

  extents(range: BlockRange, limit: number): Promise<Extent[]> {
    return this.inner.extents(range, limit);
  }

  flush(scope?: FlushScope): Promise<void> {
    return this.inner.flush(scope);
  }

  purge(): Promise<void> {
    return this.inner.purge();
  }
}
