import { guardCrc, viewOf } from "../../../scsi/guard-crc.js";
import type { LogicalUnit } from "../../../scsi/logical-unit.js";
import { PROTECTION_BYTES } from "../../../scsi/medium.js";
import { invalidField, type Outcome } from "../../../scsi/outcome.js";
import { type Blocks, FAILURES, type ProtectedCdb } from "../../../scsi/protection.js";
import { type SenseCode, SenseKey } from "../../../scsi/sense.js";
import { Layout, uint } from "../../../wire/layout.js";
import { EarlyProtection, type Entry, type EntryLayout, entriesOf, lowWord, type Origin } from "../early-protection.js";
import { formatTagOf } from "./format.js";
import { type Controls, GuardMethod, RefMethod } from "./pages.js";

/** The Data Integrity Field. Its meta tag is what became the application tag. */
export const dif: EntryLayout = new Layout(PROTECTION_BYTES, {
  referenceTag: uint(0, 4),
  applicationTag: uint(4, 2),
  guard: uint(6, 2),
});

const CRC_MARK = 0xbadb;
const DWORD = 4;

/** One's complement addition of big-endian words, with a rotation before each. It is never 0. */
export function checksum(data: DataView, end: number): number {
  let sum = 0xffff;
  for (let at = 0; at < end; at += 2) {
    sum = (((sum << 1) | (sum >> 15)) & 0xffff) + data.getUint16(at);
    sum = (sum & 0xffff) + (sum >> 16);
  }
  return sum;
}

/** What a command expects of DIFs. */
export interface Nominal {
  /** That of the command's first block. */
  readonly reference: number;
  readonly meta: number;
  readonly metaMask: number;
  readonly checksReference: boolean;
  readonly checksGuard: boolean;
}

/** Only the DIF commands have `nominal`. Ordinary ones go by the mode page's legacy controls. */
export interface DieCdb extends ProtectedCdb {
  readonly nominal?: Nominal;
}

export interface DieDevice {
  readonly controls: Controls;
  /** It keeps DIFs whatever STOR_DIF says, and shows them to nobody. */
  readonly hidden: boolean;
  readonly crcSeed: number;
}

export class DieProtection extends EarlyProtection {
  protected readonly formatTag: number;
  readonly #controls: Controls;
  readonly #crcSeed: number;
  readonly #nominal: Nominal;
  readonly #legacy: boolean;

  constructor(unit: LogicalUnit, cdb: DieCdb, { controls, hidden, crcSeed }: DieDevice) {
    super(dif, hidden || unit.protectionType !== 0, unit.disk.blockSize, cdb);
    this.formatTag = formatTagOf(unit);
    this.#controls = controls;
    this.#crcSeed = crcSeed;
    this.#legacy = !cdb.nominal;
    this.#nominal = cdb.nominal ?? {
      reference: lowWord(cdb.lba),
      meta: controls.metaTagDefault,
      metaMask: controls.metaMaskL,
      checksReference: controls.refCkL,
      checksGuard: controls.grdCkL,
    };
  }

  override refuse(): Outcome<"protect"> | undefined {
    return this.#legacy && this.onWire ? invalidField("protect") : undefined;
  }

  override get checksUnwritten(): boolean {
    const blank = { referenceTag: lowWord(this.cdb.lba), applicationTag: this.formatTag };
    return this.formatted && this.#wrongTag(blank, this.cdb.lba, "medium") !== undefined;
  }

  /** Under META ECHO and REF METHOD 0, the tags that a read returns do not come from the medium. */
  override join(blocks: Blocks): Buffer {
    const { metaEcho, refMethod } = this.#controls;
    for (const [index, entry] of this.onWire && blocks.protection ? entriesOf(blocks.protection).entries() : []) {
      if (metaEcho) dif.update(entry, { applicationTag: this.#nominal.meta });
      if (refMethod === RefMethod.lba) dif.update(entry, { referenceTag: lowWord(this.cdb.lba + index) });
    }
    return super.join(blocks);
  }

  protected guard(block: Buffer): number {
    const { exclBytes, guardMethod } = this.#controls;
    const end = block.length - DWORD * exclBytes;
    return guardMethod === GuardMethod.crc
      ? guardCrc(viewOf(block), 0, end, this.#crcSeed)
      : checksum(viewOf(block), end);
  }

  protected make(block: Buffer, lba: number): Entry {
    const { zapRef, mrkGrd, guardMethod, metaTagDefault } = this.#controls;
    const guard = this.guard(block);
    const marked = guardMethod === GuardMethod.crc ? guard ^ CRC_MARK : 0;
    return { referenceTag: zapRef ? 0 : lowWord(lba), applicationTag: metaTagDefault, guard: mrkGrd ? marked : guard };
  }

  protected failure(block: Buffer, entry: Entry, lba: number, from: Origin): SenseCode | undefined {
    if (this.#nominal.checksGuard && entry.guard !== this.guard(block)) return FAILURES.guard;
    return this.#wrongTag(entry, lba, from);
  }

  protected miscompare(field: keyof Entry): SenseCode | undefined {
    const { metaEcho, refMethod } = this.#controls;
    const supplied = { guard: false, applicationTag: metaEcho, referenceTag: refMethod === RefMethod.lba };
    return supplied[field] ? undefined : { ...FAILURES[field], key: SenseKey.miscompare };
  }

  protected firstReference({ referenceTag }: Entry): number {
    return referenceTag;
  }

  #wrongTag({ applicationTag, referenceTag }: Omit<Entry, "guard">, lba: number, from: Origin): SenseCode | undefined {
    const { reference, meta, metaMask, checksReference } = this.#nominal;
    const echoed = this.#controls.metaEcho && from === "medium";
    if (!echoed && ((applicationTag ^ meta) & metaMask) !== 0) return FAILURES.applicationTag;
    return checksReference && referenceTag !== lowWord(reference + lba - this.cdb.lba)
      ? FAILURES.referenceTag
      : undefined;
  }
}
