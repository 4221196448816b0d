import { allocate, copyOf } from "../slab.js";
import { Layout, uint } from "../wire/layout.js";
import { guardCrc, viewOf } from "./guard-crc.js";
import { type BlockRange, PROTECTION_BYTES } from "./medium.js";
import { check, invalidCdbAt, invalidField, type Outcome } from "./outcome.js";
import { Sense, type SenseCode, type SenseDetails, SenseKey } from "./sense.js";

export type ProtectionType = 0 | 1 | 2 | 3;

/** SBC-3 §4.22.3 */
export const protectionInformation = new Layout(PROTECTION_BYTES, {
  guard: uint(0, 2),
  applicationTag: uint(2, 2),
  referenceTag: uint(4, 4),
});

export const FAILURES = {
  guard: Sense.guardCheckFailed,
  applicationTag: Sense.applicationTagCheckFailed,
  referenceTag: Sense.referenceTagCheckFailed,
} as const;

const NO_APPLICATION_TAG = 0xffff;
const NO_REFERENCE_TAG = 0xffffffff;

/** What each value of RDPROTECT, WRPROTECT and their kin has checked. 0 also keeps the information off the wire. */
const CHECKS = [
  { guard: true, tags: true },
  { guard: true, tags: true },
  { guard: false, tags: true },
  { guard: false, tags: false },
  { guard: true, tags: false },
  { guard: true, tags: true },
] as const;

/** The fields of a CDB that bear on protection. Only the 32-byte forms have the tags. */
export interface ProtectedCdb {
  readonly lba: number;
  readonly protect?: number;
  readonly referenceTag?: number;
  readonly applicationTag?: number;
  readonly applicationTagMask?: number;
}

/** Blocks with their protection information, if they have any, in a buffer of its own. */
export interface Blocks {
  readonly data: Buffer;
  readonly protection: Buffer | undefined;
}

export interface ProtectionFormat {
  readonly type: ProtectionType;
  readonly blockSize: number;
  /** The ATO bit: the application tag belongs to the initiator, and may be checked. */
  readonly applicationTagOwned: boolean;
}

function copyEntry(from: DataView, start: number, to: DataView, at: number): void {
  to.setInt32(at, from.getInt32(start));
  to.setInt32(at + 4, from.getInt32(start + 4));
}

/** Takes apart whole blocks that each have their protection information behind them. */
export function separate(wire: Buffer, blockSize: number): Blocks {
  const stride = blockSize + PROTECTION_BYTES;
  const count = wire.length / stride;
  // Moving blocks within one buffer costs far less than copying each between two.
  const data = copyOf(wire);
  const protection = allocate(count * PROTECTION_BYTES);
  const [from, to] = [viewOf(wire), viewOf(protection)];
  for (let index = 0, at = 0; index < count; index++, at += stride) {
    data.copyWithin(index * blockSize, at, at + blockSize);
    copyEntry(from, at + blockSize, to, index * PROTECTION_BYTES);
  }
  return { data: data.subarray(0, count * blockSize), protection };
}

export function interleave({ data, protection }: Blocks, blockSize: number): Buffer {
  const stride = blockSize + PROTECTION_BYTES;
  const count = data.length / blockSize;
  const wire = allocate(count * stride);
  const [from, to] = [viewOf(protection ?? Buffer.alloc(count * PROTECTION_BYTES, 0xff)), viewOf(wire)];
  wire.set(data);
  for (let index = count - 1; index >= 0; index--) {
    wire.copyWithin(index * stride, index * blockSize, (index + 1) * blockSize);
    copyEntry(from, index * PROTECTION_BYTES, to, index * stride + blockSize);
  }
  return wire;
}

/** How one command checks, makes and moves protection information. */
export class Protection {
  /** Whether it follows each block in the data-in or data-out buffer. */
  readonly onWire: boolean;
  /** The bytes of a block in those buffers. */
  readonly stride: number;
  readonly #format: ProtectionFormat;
  readonly #cdb: ProtectedCdb;

  constructor(format: ProtectionFormat, cdb: ProtectedCdb) {
    this.#format = format;
    this.#cdb = cdb;
    this.onWire = (cdb.protect ?? 0) !== 0;
    this.stride = format.blockSize + (this.onWire ? PROTECTION_BYTES : 0);
  }

  /** Whether the CDB fits the way the medium is formatted (SBC-3 §4.22.2). */
  refuse(): Outcome<"protect"> | undefined {
    const { type } = this.#format;
    const namesTags = this.#cdb.referenceTag !== undefined;
    if (type === 2 && this.onWire && !namesTags) return invalidCdbAt({ offset: 0 }, Sense.invalidOperationCode);
    if (this.onWire && (type === 0 || !this.#checks)) return invalidField("protect");
    return undefined;
  }

  /** Takes a data-out buffer of whole blocks apart. */
  split(wire: Buffer): Blocks {
    return this.onWire ? separate(wire, this.#format.blockSize) : { data: wire, protection: undefined };
  }

  /** Makes a data-in buffer. */
  join(blocks: Blocks): Buffer {
    return this.onWire ? interleave(blocks, this.#format.blockSize) : blocks.data;
  }

  /** What to store with blocks at `lba` that came without any; nothing if the medium is not formatted for it. */
  generate(lba: number, data: Buffer): Buffer | undefined {
    const { type, blockSize } = this.#format;
    if (type === 0) return undefined;
    const count = data.length / blockSize;
    const protection = allocate(count * PROTECTION_BYTES);
    const blocks = viewOf(data);
    const { guard, applicationTag, referenceTag } = protectionInformation.fields;
    for (let index = 0, at = 0; index < count; index++, at += PROTECTION_BYTES) {
      protection.writeUInt16BE(guardCrc(blocks, index * blockSize, (index + 1) * blockSize), at + guard.offset);
      protection.writeUInt16BE(NO_APPLICATION_TAG, at + applicationTag.offset);
      protection.writeUInt32BE(type === 1 ? (lba + index) % 2 ** 32 : NO_REFERENCE_TAG, at + referenceTag.offset);
    }
    return protection;
  }

  /** The protection information that goes to the store with blocks at `lba`. */
  toStore(lba: number, { data, protection }: Blocks): Buffer | undefined {
    return protection ?? this.generate(lba, data);
  }

  /** What blocks that come from the store stand for. SBC-3's are kept just as they are. */
  fromStore(_lba: number, stored: Blocks): Blocks {
    return stored;
  }

  /** Whether blocks that were never written can fail the command's checks. */
  get checksUnwritten(): boolean {
    return false;
  }

  /** Checks blocks that start at `lba`. On the medium, though not on the wire, tags of all ones turn the checks off. */
  verify(lba: number, { data, protection }: Blocks, from: "medium" | "initiator"): Outcome | undefined {
    const { type, blockSize } = this.#format;
    const checks = this.#checks;
    if (type === 0 || !protection || !checks) return undefined;
    const { guard, applicationTag, referenceTag } = protectionInformation.fields;
    const blocks = viewOf(data);
    for (let index = 0, at = 0; index * blockSize < data.length; index++, at += PROTECTION_BYTES) {
      const application = protection.readUInt16BE(at + applicationTag.offset);
      const reference = protection.readUInt32BE(at + referenceTag.offset);
      const escaped = application === NO_APPLICATION_TAG && (type !== 3 || reference === NO_REFERENCE_TAG);
      if (escaped && from === "medium") continue;
      const corrupt =
        checks.guard &&
        protection.readUInt16BE(at + guard.offset) !== guardCrc(blocks, index * blockSize, (index + 1) * blockSize);
      const failure = corrupt
        ? Sense.guardCheckFailed
        : checks.tags && this.#checkTags(lba + index, application, reference);
      if (failure) return check(failure, { information: lba + index });
    }
    return undefined;
  }

  /**
   * Compares blocks that were sent with stored ones, and their protection information if that was sent too.
   * The sense gives the offset of the first difference in the data-out buffer, which with `single` is one block.
   */
  compare(sent: Blocks, stored: Blocks, single = false): Outcome | undefined {
    const { blockSize } = this.#format;
    const at = (block: number, byte: number): SenseDetails => ({
      information: (single ? 0 : block) * this.stride + byte,
    });
    if (!sent.data.equals(stored.data)) {
      const offset = sent.data.findIndex((byte, index) => byte !== stored.data[index]);
      return check(Sense.miscompareDuringVerify, at(Math.floor(offset / blockSize), offset % blockSize));
    }
    if (!sent.protection) return undefined;
    const theirs = protectionInformation.decodeList(sent.protection);
    const ours = protectionInformation.decodeList(stored.protection ?? Buffer.alloc(sent.protection.length, 0xff));
    for (const [block, entry] of theirs.entries()) {
      const field = this.#comparedFields.find((name) => entry[name] !== ours[block]?.[name]);
      if (field)
        return check(
          { ...FAILURES[field], key: SenseKey.miscompare },
          at(block, blockSize + protectionInformation.fields[field].offset),
        );
    }
    return undefined;
  }

  /** One block, carried on to a part of the command's range. Its reference tag counts up (SBC-3 §5.43). */
  repeat(block: Blocks, { lba, blocks }: BlockRange): Blocks {
    const data = Buffer.alloc(blocks * block.data.length, block.data);
    if (!block.protection) return { data, protection: undefined };
    const protection = Buffer.alloc(blocks * PROTECTION_BYTES, block.protection);
    const { referenceTag } = protectionInformation.fields;
    const start = referenceTag.get(block.protection) + (lba - this.#cdb.lba);
    for (let index = 0; index < blocks && this.#format.type !== 3; index++) {
      referenceTag.set(protection.subarray(index * PROTECTION_BYTES), (start + index) % 2 ** 32);
    }
    return { data, protection };
  }

  /** Makes the guards fit data that has changed, and keeps the tags. */
  reguard(blocks: Blocks): Blocks {
    const { blockSize } = this.#format;
    const { data, protection } = blocks;
    for (let index = 0; protection && index * blockSize < data.length; index++) {
      const guard = guardCrc(viewOf(data), index * blockSize, (index + 1) * blockSize);
      protectionInformation.fields.guard.set(protection.subarray(index * PROTECTION_BYTES), guard);
    }
    return blocks;
  }

  /** SBC-3 §5.29: a tag that the device may have altered cannot be compared. */
  get #comparedFields(): (keyof typeof FAILURES)[] {
    const { type, applicationTagOwned } = this.#format;
    const { guard, tags } = this.#checks ?? {};
    const compared = {
      guard,
      applicationTag: tags && applicationTagOwned,
      referenceTag: tags && (type !== 3 || applicationTagOwned),
    };
    return (["guard", "applicationTag", "referenceTag"] as const).filter((name) => compared[name]);
  }

  get #checks(): (typeof CHECKS)[number] | undefined {
    return CHECKS[this.#cdb.protect ?? 0];
  }

  #checkTags(lba: number, application: number, reference: number): SenseCode | undefined {
    const { applicationTag = 0, applicationTagMask = 0, referenceTag, lba: first } = this.#cdb;
    if (this.#format.applicationTagOwned && ((application ^ applicationTag) & applicationTagMask) !== 0) {
      return Sense.applicationTagCheckFailed;
    }
    const seed = this.#format.type === 1 ? first : referenceTag;
    return seed === undefined || reference === (seed + lba - first) % 2 ** 32
      ? undefined
      : Sense.referenceTagCheckFailed;
  }
}
