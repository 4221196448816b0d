import { guardCrc, viewOf } from "../../../scsi/guard-crc.js";
import type { LogicalUnit } from "../../../scsi/logical-unit.js";
import { PROTECTION_BYTES } from "../../../scsi/medium.js";
import { invalidField, type Outcome } from "../../../scsi/outcome.js";
import type { ProtectionScheme } from "../../../scsi/profile.js";
import type { ProtectedCdb } from "../../../scsi/protection.js";
import { Sense, type SenseCode } from "../../../scsi/sense.js";
import { Layout, uint } from "../../../wire/layout.js";
import { EarlyProtection, type Entry, type EntryLayout, lowWord, type Origin } from "../early-protection.js";

/** T10/03-176 table 1 */
export const draftEntry: EntryLayout = new Layout(PROTECTION_BYTES, {
  applicationTag: uint(0, 2),
  guard: uint(2, 2),
  referenceTag: uint(4, 4),
});

/** Tables 6, 10 and 14 */
export const Protect = { offWire: 0, all: 1, tags: 2, unchecked: 3 } as const;

const tagBytes = new DataView(new ArrayBuffer(2));

/** §4.0.3: the CRC runs on over the application tag. */
export function draftGuard(block: Buffer, applicationTag: number): number {
  tagBytes.setUint16(0, applicationTag);
  return guardCrc(tagBytes, 0, tagBytes.byteLength, guardCrc(viewOf(block)));
}

class DraftProtection extends EarlyProtection {
  protected readonly formatTag: number;
  protected readonly guard = draftGuard;
  readonly #protect: number;

  constructor({ protectionType, disk, eraser }: LogicalUnit, cdb: ProtectedCdb) {
    super(draftEntry, protectionType !== 0, disk.blockSize, cdb);
    this.formatTag = Number(eraser.formatting.details?.applicationTag ?? 0);
    this.#protect = cdb.protect ?? Protect.offWire;
  }

  override refuse(): Outcome<"protect"> | undefined {
    return this.#protect > Protect.unchecked ? invalidField("protect") : super.refuse();
  }

  protected make(block: Buffer, lba: number): Entry {
    return { applicationTag: 0, guard: draftGuard(block, 0), referenceTag: lowWord(lba) };
  }

  protected failure(block: Buffer, entry: Entry, lba: number, from: Origin): SenseCode | undefined {
    if (this.#protect === Protect.unchecked) return undefined;
    const intact = this.#protect === Protect.tags || entry.guard === draftGuard(block, entry.applicationTag);
    if (intact && entry.referenceTag === lowWord(lba)) return undefined;
    return from === "medium" ? Sense.unrecoveredReadError : Sense.protectionInformationWriteError;
  }

  protected miscompare(field: keyof Entry): SenseCode | undefined {
    return field === "guard" && this.#protect === Protect.tags ? undefined : Sense.miscompareDuringVerify;
  }

  /** §4.0.31: it comes from the CDB, whatever was sent. */
  protected firstReference(): number {
    return this.cdb.lba;
  }
}

export const draftScheme: ProtectionScheme = { forCommand: (unit, cdb) => new DraftProtection(unit, cdb) };
