import { crc32c } from "@node-rs/crc32";
import { PROTECTION_BYTES } from "../../core/scsi/medium.js";
import { SEAL_BYTES } from "../seal.js";
import type { VolumeKey } from "../volume-key.js";
import { RECORD_CHUNKS } from "./address.js";

/** A mask has a bit for each block of a chunk, the first block in bit 0. */
const MAX_BLOCKS = 8;
/** 4 KiB, with room for blocks of 520 and 528 bytes. */
const MAX_DATA_BYTES = MAX_BLOCKS * 528;
/** From the end of a value: its seal, before that its own length, and before that the two masks. */
const LENGTH_BACK = SEAL_BYTES + 2;
const MASKS_BACK = LENGTH_BACK + 2;

/** One physical block: the unit in which data is stored, checked and mapped. */
export interface Chunk {
  readonly data: Buffer;
  readonly protection: Buffer | undefined;
  /** Blocks that hold data. The others were never written, or were unmapped. */
  readonly written: number;
  /** Blocks that were marked bad, or were here when the chunk was found damaged, and have not been written since. */
  readonly bad: number;
  /** Set on the stand-in for a value that is missing or fails its seal. */
  readonly damaged?: true;
}

/** `count` values of a record from `slot` on, for one who does not know their format. Nothing if it is damaged. */
export function splitRecord(record: Buffer | undefined, slot: number, count: number): Buffer | undefined {
  if (!record || record.length < MASKS_BACK) return undefined;
  const states = (size: number, end: number): boolean => record.readUInt16BE(end - LENGTH_BACK) === size;
  const sizes = Array.from({ length: RECORD_CHUNKS }, (_, index) => record.length / (index + 1)).filter(
    (size) => Number.isInteger(size) && size > MASKS_BACK,
  );
  // Only the last value's end is certain. If that value is damaged, the first still speaks for the others.
  const size = sizes.find((each) => states(each, record.length)) ?? sizes.find((each) => states(each, each));
  return size && (slot + count) * size <= record.length
    ? record.subarray(slot * size, (slot + count) * size)
    : undefined;
}

/** The seal starts from the chunk's number: a value found in the wrong place is as bad as a damaged one. */
function checksum(chunk: number, record: Buffer, start: number, end: number): number {
  return crc32c(new Uint8Array(record.buffer, record.byteOffset + start, end - start), chunk >>> 0);
}

/** The value of a chunk: its data, its protection information if it has any, two masks, its length and a seal. */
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
    return this.dataBytes + (withProtection ? this.protectionBytes : 0) + MASKS_BACK;
  }

  /** Writes the value of chunk number `chunk` into a record, from byte `at` on. */
  encode(chunk: number, { data, protection, written, bad }: Chunk, record: Buffer, at = 0): Buffer {
    const size = this.valueBytes(protection !== undefined);
    const end = at + size;
    record.set(data, at);
    if (protection) record.set(protection, at + this.dataBytes);
    if (this.#cipher) record.set(this.#cipher.encrypt(chunk, record.subarray(at, end - MASKS_BACK)), at);
    record[end - MASKS_BACK] = written;
    record[end - MASKS_BACK + 1] = bad;
    record.writeUInt16BE(size, end - LENGTH_BACK);
    record.writeUInt32BE(checksum(chunk, record, at, end - SEAL_BYTES), end - SEAL_BYTES);
    return record;
  }

  /** The size of each value of a record. It has too few for their protection information to add up to a plain one. */
  valueBytesIn(recordBytes: number): number {
    return this.valueBytes(recordBytes % this.valueBytes(false) !== 0);
  }

  /** May give views into `record`. A value that is missing or damaged gives a chunk whose blocks are all bad. */
  decode(chunk: number, record: Buffer | undefined, slot: number): Chunk {
    const size = this.valueBytesIn(record?.length ?? 0);
    const withProtection = size > this.valueBytes(false);
    const at = slot * size;
    const end = at + size;
    if (!record || end > record.length) return this.damaged();
    if (checksum(chunk, record, at, end - SEAL_BYTES) !== record.readUInt32BE(end - SEAL_BYTES)) return this.damaged();
    const stored = record.subarray(at, end - MASKS_BACK);
    const plain = this.#cipher ? this.#cipher.decrypt(chunk, stored) : stored;
    return {
      data: withProtection ? plain.subarray(0, this.dataBytes) : plain,
      protection: withProtection ? plain.subarray(this.dataBytes) : undefined,
      written: record[end - MASKS_BACK] ?? 0,
      bad: record[end - MASKS_BACK + 1] ?? 0,
    };
  }

  blank(): Chunk {
    return { data: Buffer.alloc(this.dataBytes), protection: undefined, written: 0, bad: 0 };
  }

  damaged(): Chunk {
    return { ...this.blank(), bad: this.allBlocks, damaged: true };
  }
}
