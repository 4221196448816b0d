import { type Command, revise } from "../../scsi/command.js";
import { capacityData16, readCapacity16 } from "../../scsi/commands/read-capacity.js";
import { type BlockRange, PROTECTION_BYTES } from "../../scsi/medium.js";
import { check, type Outcome } from "../../scsi/outcome.js";
import { extendedInquiry } from "../../scsi/pages/vpd.js";
import type { Profile, VpdPage } from "../../scsi/profile.js";
import { type Blocks, type ProtectedCdb, Protection, type protectionInformation } from "../../scsi/protection.js";
import type { SenseCode } from "../../scsi/sense.js";
import { type Decoded, type Layout, uint } from "../../wire/layout.js";

/** The three fields, by their names in SBC-3. */
export type Entry = Decoded<typeof protectionInformation>;
export type EntryLayout = Layout<typeof protectionInformation.fields>;
export type Origin = "medium" | "initiator";

/** What the store gives for a block that has no protection information. */
const UNWRITTEN = Buffer.alloc(PROTECTION_BYTES, 0xff);
/** Stored in place of all ones that an initiator wrote, so that they do not pass for unwritten. It is arbitrary. */
const WRITTEN_ONES = Buffer.from("c7195ae0b34d8f62", "hex");

export const lowWord = (lba: number): number => lba % 2 ** 32;

export function entriesOf(protection: Buffer): Buffer[] {
  return Array.from({ length: protection.length / PROTECTION_BYTES }, (_, index) =>
    protection.subarray(index * PROTECTION_BYTES, (index + 1) * PROTECTION_BYTES),
  );
}

/**
 * What the proposals before SBC-3 have in common: no value turns the checks off, and a format leaves every block with
 * valid protection information. A thin volume cannot store that, so it is worked out when such a block is read.
 */
export abstract class EarlyProtection extends Protection {
  protected readonly cdb: ProtectedCdb;
  protected readonly formatted: boolean;
  readonly #layout: EntryLayout;
  readonly #blockSize: number;

  constructor(layout: EntryLayout, formatted: boolean, blockSize: number, cdb: ProtectedCdb) {
    super({ type: formatted ? 1 : 0, blockSize, applicationTagOwned: false }, cdb);
    this.cdb = cdb;
    this.formatted = formatted;
    this.#layout = layout;
    this.#blockSize = blockSize;
  }

  protected abstract guard(block: Buffer, applicationTag: number): number;
  /** The tag that the last format gave all blocks. */
  protected abstract get formatTag(): number;
  /** For a block that is written without any. */
  protected abstract make(block: Buffer, lba: number): Entry;
  protected abstract failure(block: Buffer, entry: Entry, lba: number, from: Origin): SenseCode | undefined;
  /** The sense for a field that differs between what was sent and what is stored, unless that does not count. */
  protected abstract miscompare(field: keyof Entry): SenseCode | undefined;
  /** The reference tag of WRITE SAME's first block. */
  protected abstract firstReference(sent: Entry): number;

  override generate(lba: number, data: Buffer): Buffer | undefined {
    if (!this.formatted) return undefined;
    const protection = this.#unwritten(data);
    for (const [index, entry] of entriesOf(protection).entries())
      this.#layout.update(entry, this.make(this.#block(data, index), lba + index));
    return protection;
  }

  override toStore(lba: number, blocks: Blocks): Buffer | undefined {
    const given = super.toStore(lba, blocks);
    if (!given) return undefined;
    const protection = Buffer.from(given);
    for (const entry of entriesOf(protection)) if (entry.equals(UNWRITTEN)) entry.set(WRITTEN_ONES);
    return protection;
  }

  override fromStore(lba: number, stored: Blocks): Blocks {
    if (!this.formatted) return stored;
    const { data } = stored;
    const applicationTag = this.formatTag;
    const protection = stored.protection ? Buffer.from(stored.protection) : this.#unwritten(data);
    for (const [index, entry] of entriesOf(protection).entries()) {
      if (entry.equals(UNWRITTEN)) {
        const guard = this.guard(this.#block(data, index), applicationTag);
        this.#layout.update(entry, { guard, applicationTag, referenceTag: lowWord(lba + index) });
      } else if (entry.equals(WRITTEN_ONES)) entry.set(UNWRITTEN);
    }
    return { data, protection };
  }

  override verify(lba: number, { data, protection }: Blocks, from: Origin): Outcome | undefined {
    if (!this.formatted || !protection) return undefined;
    for (const [index, entry] of this.#layout.decodeList(protection).entries()) {
      const failure = this.failure(this.#block(data, index), entry, lba + index, from);
      if (failure) return check(failure, { information: lba + index });
    }
    return undefined;
  }

  override compare(sent: Blocks, stored: Blocks, single = false): Outcome | undefined {
    const inData = super.compare({ data: sent.data, protection: undefined }, stored, single);
    if (inData || !sent.protection || !stored.protection) return inData;
    const ours = this.#layout.decodeList(stored.protection);
    for (const [index, entry] of this.#layout.decodeList(sent.protection).entries()) {
      for (const field of Object.keys(entry) as (keyof Entry)[]) {
        const sense = entry[field] === ours[index]?.[field] ? undefined : this.miscompare(field);
        const information = (single ? 0 : index) * this.stride + this.#blockSize + this.#layout.fields[field].offset;
        if (sense) return check(sense, { information });
      }
    }
    return undefined;
  }

  override repeat(block: Blocks, range: BlockRange): Blocks {
    const { data } = super.repeat({ data: block.data, protection: undefined }, range);
    if (!block.protection) return { data, protection: undefined };
    const protection = Buffer.alloc(range.blocks * PROTECTION_BYTES, block.protection);
    const start = this.firstReference(this.#layout.decode(block.protection)) + range.lba - this.cdb.lba;
    for (const [index, entry] of entriesOf(protection).entries())
      this.#layout.update(entry, { referenceTag: lowWord(start + index) });
    return { data, protection };
  }

  override reguard(blocks: Blocks): Blocks {
    const { guard, applicationTag } = this.#layout.fields;
    for (const [index, entry] of blocks.protection ? entriesOf(blocks.protection).entries() : [])
      guard.set(entry, this.guard(this.#block(blocks.data, index), applicationTag.get(entry)));
    return blocks;
  }

  #block(data: Buffer, index: number): Buffer {
    return data.subarray(index * this.#blockSize, (index + 1) * this.#blockSize);
  }

  #unwritten(data: Buffer): Buffer {
    return Buffer.alloc((data.length / this.#blockSize) * PROTECTION_BYTES, UNWRITTEN);
  }
}

const plainCapacity: Command = revise(readCapacity16, {
  async run(cdb, unit, task) {
    const outcome = await readCapacity16.run(cdb, unit, task);
    const { protEn } = capacityData16.fields;
    if (outcome.data && outcome.data.length > protEn.offset) protEn.set(outcome.data, false);
    return outcome;
  },
});

/** SPT, GRD_CHK, APP_CHK and REF_CHK */
const protectionSupport = uint(4, 1);
const plainExtendedInquiry: VpdPage = {
  code: extendedInquiry.code,
  build(unit, nexus) {
    const page = extendedInquiry.build(unit, nexus);
    protectionSupport.set(page, 0);
    return page;
  },
};

/** Takes back the claims to SBC-3's protection, so that a modern initiator sends plain reads and writes. */
export function withoutStandardProtection(profile: Profile): Profile {
  return {
    ...profile,
    commands: profile.commands.with([plainCapacity]),
    vpdPages: profile.vpdPages.map((page) => (page === extendedInquiry ? plainExtendedInquiry : page)),
  };
}
