import { PROTECTION_BYTES } from "../core/scsi/medium.js";
import { SEAL_BYTES, sealInPlace, unseal } from "./seal.js";
import type { VolumeKey } from "./volume-key.js";

/** A mask has a bit for each block of a chunk, the first block in bit 0. */
const MAX_BLOCKS = 8;
/** 4 KiB, with room for blocks of 520 and 528 bytes. */
const MAX_DATA_BYTES = MAX_BLOCKS * 528;
const MASK_BYTES = 2;

/** One physical block: the unit in which data is stored, checked and mapped. */
export interface Chunk {
  readonly data: Buffer;
  readonly protection: Buffer | undefined;
  /** Blocks that hold data. The others were never written, or were unmapped. */
  readonly written: number;
  /** Blocks that were marked bad, or were here when the chunk was found damaged, and have not been written since. */
  readonly bad: number;
}

/** The value of a chunk: its data, its protection information if it has any, two masks, and the seal. */
export class ChunkFormat {
  readonly blocks: number;
  readonly dataBytes: number;
  readonly protectionBytes: number;
  readonly allBlocks: number;
  readonly #cipher: VolumeKey | undefined;

  constructor(blockSize: number, cipher: VolumeKey | undefined) {
    this.#cipher = cipher;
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
  encode(key: Buffer, { data, protection, written, bad }: Chunk, space?: Buffer): Buffer {
    const value = space ?? Buffer.allocUnsafe(this.valueBytes(protection !== undefined));
    const masksAt = value.length - SEAL_BYTES - MASK_BYTES;
    value.set(data);
    if (protection) value.set(protection, this.dataBytes);
    if (this.#cipher) value.set(this.#cipher.encrypt(key, value.subarray(0, masksAt)));
    value[masksAt] = written;
    value[masksAt + 1] = bad;
    return sealInPlace(key, value);
  }

  /** May give views into `value`. A value that is missing or damaged gives a chunk whose blocks are all bad. */
  decode(key: Buffer, value: Buffer | undefined): Chunk {
    const withProtection = value?.length === this.valueBytes(true);
    const body = value?.length === this.valueBytes(withProtection) ? unseal(key, value) : undefined;
    if (!body) return { ...this.blank(), bad: this.allBlocks };
    const masksAt = body.length - MASK_BYTES;
    const plain = this.#cipher ? this.#cipher.decrypt(key, body.subarray(0, masksAt)) : body;
    return {
      data: plain.subarray(0, this.dataBytes),
      protection: withProtection ? plain.subarray(this.dataBytes, masksAt) : undefined,
      written: body.readUInt8(masksAt),
      bad: body.readUInt8(masksAt + 1),
    };
  }

  blank(): Chunk {
    return { data: Buffer.alloc(this.dataBytes), protection: undefined, written: 0, bad: 0 };
  }
}
