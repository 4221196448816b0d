import { PROTECTION_BYTES } from "../core/scsi/medium.js";
import { SEAL_BYTES, sealInPlace, unseal } from "./seal.js";

/** A mask has a bit for each block of a chunk, the first block in bit 0. */
const MAX_BLOCKS = 8;
/** 4 KiB, with room for blocks of 520 and 528 bytes. */
const MAX_DATA_BYTES = MAX_BLOCKS * 528;
const MASK_BYTES = 3;

/** One physical block: the unit in which data is stored, checked and mapped. */
export interface Chunk {
  readonly data: Buffer;
  readonly protection: Buffer | undefined;
  /** Blocks that hold data. The others were never written, or were unmapped. */
  readonly written: number;
  /** Blocks that were made bad on purpose. */
  readonly marked: number;
  /** Blocks that were in this chunk when it was found damaged, and have not been written since. */
  readonly lost: number;
}

/** The value of a chunk: its data, its protection information if it has any, three masks, and the seal. */
export class ChunkFormat {
  readonly blocks: number;
  readonly dataBytes: number;
  readonly protectionBytes: number;
  readonly allBlocks: number;

  constructor(blockSize: number) {
    const fitting = 2 ** Math.floor(Math.log2(MAX_DATA_BYTES / blockSize));
    this.blocks = Math.max(1, Math.min(MAX_BLOCKS, fitting));
    this.dataBytes = this.blocks * blockSize;
    this.protectionBytes = this.blocks * PROTECTION_BYTES;
    this.allBlocks = 2 ** this.blocks - 1;
  }

  valueBytes(withProtection: boolean): number {
    return this.dataBytes + (withProtection ? this.protectionBytes : 0) + MASK_BYTES + SEAL_BYTES;
  }

  /** `space`, if given, is exactly as long as the value. */
  encode(key: Buffer, { data, protection, written, marked, lost }: Chunk, space?: Buffer): Buffer {
    const value = space ?? Buffer.allocUnsafe(this.valueBytes(protection !== undefined));
    value.set(data);
    if (protection) value.set(protection, this.dataBytes);
    value.set([written, marked, lost], value.length - SEAL_BYTES - MASK_BYTES);
    return sealInPlace(key, value);
  }

  /** Gives views into `value`. A value that is missing or damaged gives a chunk whose blocks are all lost. */
  decode(key: Buffer, value: Buffer | undefined): Chunk {
    const withProtection = value?.length === this.valueBytes(true);
    const body = value?.length === this.valueBytes(withProtection) ? unseal(key, value) : undefined;
    if (!body) return { ...this.blank(), lost: this.allBlocks };
    const masksAt = body.length - MASK_BYTES;
    return {
      data: body.subarray(0, this.dataBytes),
      protection: withProtection ? body.subarray(this.dataBytes, masksAt) : undefined,
      written: body.readUInt8(masksAt),
      marked: body.readUInt8(masksAt + 1),
      lost: body.readUInt8(masksAt + 2),
    };
  }

  blank(): Chunk {
    return { data: Buffer.alloc(this.dataBytes), protection: undefined, written: 0, marked: 0, lost: 0 };
  }
}
