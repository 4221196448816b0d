import { Layout, uint } from "../wire/layout.js";
import { guardCrc } from "./guard-crc.js";
import { PROTECTION_BYTES } from "./medium.js";
import { check, invalidCdbAt, invalidField, type Outcome } from "./outcome.js";
import { Sense, type SenseCode } from "./sense.js";

export type ProtectionType = 0 | 1 | 2 | 3;

/** SBC-3 §4.22.3 */
export const protectionInformation = new Layout(PROTECTION_BYTES, {
  guard: uint(0, 2),
  applicationTag: uint(2, 2),
  referenceTag: uint(4, 4),
});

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
    if (!this.onWire) return { data: wire, protection: undefined };
    const { blockSize } = this.#format;
    const count = wire.length / this.stride;
    const data = Buffer.allocUnsafe(count * blockSize);
    const protection = Buffer.allocUnsafe(count * PROTECTION_BYTES);
    for (let index = 0, at = 0; index < count; index++, at += this.stride) {
      wire.copy(data, index * blockSize, at, at + blockSize);
      wire.copy(protection, index * PROTECTION_BYTES, at + blockSize, at + this.stride);
    }
    return { data, protection };
  }

  /** Makes a data-in buffer. */
  join({ data, protection }: Blocks): Buffer {
    if (!this.onWire) return data;
    const { blockSize } = this.#format;
    const count = data.length / blockSize;
    const wire = Buffer.alloc(count * this.stride, 0xff);
    for (let index = 0, at = 0; index < count; index++, at += this.stride) {
      data.copy(wire, at, index * blockSize, (index + 1) * blockSize);
      protection?.copy(wire, at + blockSize, index * PROTECTION_BYTES, (index + 1) * PROTECTION_BYTES);
    }
    return wire;
  }

  /** What to store with blocks at `lba` that came without any; nothing if the medium is not formatted for it. */
  generate(lba: number, data: Buffer): Buffer | undefined {
    const { type, blockSize } = this.#format;
    if (type === 0) return undefined;
    const count = data.length / blockSize;
    const protection = Buffer.allocUnsafe(count * PROTECTION_BYTES);
    const { guard, applicationTag, referenceTag } = protectionInformation.fields;
    for (let index = 0; index < count; index++) {
      const entry = protection.subarray(index * PROTECTION_BYTES);
      guard.set(entry, guardCrc(data, index * blockSize, (index + 1) * blockSize));
      applicationTag.set(entry, NO_APPLICATION_TAG);
      referenceTag.set(entry, type === 1 ? (lba + index) % 2 ** 32 : NO_REFERENCE_TAG);
    }
    return protection;
  }

  /** Checks blocks that start at `lba`. On the medium, though not on the wire, tags of all ones turn the checks off. */
  verify(lba: number, { data, protection }: Blocks, from: "medium" | "initiator"): Outcome | undefined {
    const { type, blockSize } = this.#format;
    const checks = this.#checks;
    if (type === 0 || !protection || !checks) return undefined;
    const { guard, applicationTag, referenceTag } = protectionInformation.fields;
    for (let index = 0; index * blockSize < data.length; index++) {
      const entry = protection.subarray(index * PROTECTION_BYTES);
      const application = applicationTag.get(entry);
      const reference = referenceTag.get(entry);
      const escaped = application === NO_APPLICATION_TAG && (type !== 3 || reference === NO_REFERENCE_TAG);
      if (escaped && from === "medium") continue;
      const corrupt = checks.guard && guard.get(entry) !== guardCrc(data, index * blockSize, (index + 1) * blockSize);
      const failure = corrupt
        ? Sense.guardCheckFailed
        : checks.tags && this.#checkTags(lba + index, application, reference);
      if (failure) return check(failure, { information: lba + index });
    }
    return undefined;
  }

  /** For VERIFY: the first field, of those that the protect value has checked, in which two entries differ. */
  compare(sent: Buffer, stored: Buffer): SenseCode | undefined {
    const [a, b] = [protectionInformation.decode(sent), protectionInformation.decode(stored)];
    if (this.#checks?.guard && a.guard !== b.guard) return Sense.guardCheckFailed;
    if (!this.#checks?.tags) return undefined;
    if (this.#format.applicationTagOwned && a.applicationTag !== b.applicationTag)
      return Sense.applicationTagCheckFailed;
    const comparable = this.#format.type !== 3 || this.#format.applicationTagOwned;
    return comparable && a.referenceTag !== b.referenceTag ? Sense.referenceTagCheckFailed : undefined;
  }

  /** For WRITE SAME: the first block's entry, carried on to `count` blocks from `lba` (SBC-3 §5.43). */
  repeat(first: Buffer, lba: number, count: number): Buffer {
    const protection = Buffer.alloc(count * PROTECTION_BYTES, first);
    if (this.#format.type === 3) return protection;
    const { referenceTag } = protectionInformation.fields;
    const start = referenceTag.get(first) + (lba - this.#cdb.lba);
    for (let index = 0; index < count; index++) {
      referenceTag.set(protection.subarray(index * PROTECTION_BYTES), (start + index) % 2 ** 32);
    }
    return protection;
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
