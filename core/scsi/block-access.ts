import type { ActiveTask } from "./active-task.js";
import type { Tally } from "./counters.js";
import type { Abortable } from "./disk.js";
import type { LogicalUnit } from "./logical-unit.js";
import type { BlockRange, Medium, StoredBlocks } from "./medium.js";
import { check, good, invalidField, isOutcome, type Outcome } from "./outcome.js";
import { controlPage } from "./pages/mode.js";
import { type Blocks, type ProtectedCdb, Protection } from "./protection.js";
import { Sense } from "./sense.js";

export interface BlockCdb extends BlockRange, ProtectedCdb {
  readonly fua?: boolean;
}

/** The fields that any command on a range of blocks may be refused for. */
export type BlockField = "lba" | "blocks" | "protect";

export function refuseRange(unit: LogicalUnit, range: BlockRange): Outcome<"lba"> | undefined {
  return unit.disk.contains(range) ? undefined : invalidField("lba", Sense.lbaOutOfRange);
}

/** A task, or an operation that has no initiator. */
type Accessor = Abortable & { tally?: Tally | undefined };

/** The steps that commands on a range of blocks share, for one such command. */
export class BlockAccess {
  readonly protection: Protection;
  readonly #cdb: BlockCdb;
  readonly #unit: LogicalUnit;
  readonly #task: Accessor;
  readonly #purpose: "read" | "verify";

  /** `purpose` names the counters that the command's reads go into. */
  constructor(cdb: BlockCdb, unit: LogicalUnit, task: Accessor, purpose: "read" | "verify" = "read") {
    this.#purpose = purpose;
    this.#cdb = cdb;
    this.#unit = unit;
    this.#task = task;
    const { protectionType: type, disk, modes, profile } = unit;
    const applicationTagOwned = type !== 0 && modes.current(controlPage).ato;
    this.protection =
      profile.protection?.forCommand(unit, cdb) ??
      new Protection({ type, blockSize: disk.blockSize, applicationTagOwned }, cdb);
  }

  /** Checks the protect field, the range and its length. */
  refuse(maxBlocks: number = this.#unit.disk.maxTransferBlocks): Outcome<BlockField> | undefined {
    return (
      this.protection.refuse() ??
      refuseRange(this.#unit, this.#cdb) ??
      (this.#cdb.blocks > maxBlocks ? invalidField("blocks") : undefined)
    );
  }

  /** Takes the command's blocks from the initiator. A buffer that ends early on a block boundary gives fewer. */
  async receive(task: ActiveTask): Promise<Blocks | Outcome> {
    const { stride } = this.protection;
    const wire = await task.receive(this.#cdb.blocks * stride);
    return wire.length % stride === 0 ? this.unpack(wire) : check(Sense.invalidFieldInCommandIu);
  }

  /** Splits whole blocks of data-out and checks their protection information. */
  unpack(wire: Buffer): Blocks | Outcome {
    const blocks = this.protection.split(wire);
    return this.protection.verify(this.#cdb.lba, blocks, "initiator") ?? blocks;
  }

  /** The range that received blocks cover. */
  rangeOf({ data }: Blocks): BlockRange {
    return { lba: this.#cdb.lba, blocks: data.length / this.#unit.disk.blockSize };
  }

  async read(range: BlockRange): Promise<Blocks | Outcome> {
    return this.inspect(range.lba, await this.#unit.disk.read(this.#task, range));
  }

  /** Fails blocks read from `lba` that are unreadable or, with `checked`, contradict their protection information. */
  inspect(lba: number, stored: StoredBlocks, checked = true): Blocks | Outcome {
    const { unreadable } = stored;
    const tally = this.#unit.counters[this.#purpose];
    this.#task.tally ??= tally;
    if (unreadable !== undefined) {
      tally.errors++;
      return check(this.#unit.defects.senseFor(unreadable), { information: unreadable });
    }
    tally.bytes += stored.data.length;
    const blocks = this.protection.fromStore(lba, stored);
    return (checked ? this.protection.verify(lba, blocks, "medium") : undefined) ?? blocks;
  }

  write(blocks: Blocks): Promise<Outcome> {
    const range = this.rangeOf(blocks);
    return this.change(range, (medium) => this.store(medium, range.lba, blocks));
  }

  /** Reads a range and writes what `edit` makes of it, with no other access in between. */
  modify(range: BlockRange, edit: (stored: Blocks) => Blocks | Outcome): Promise<Outcome> {
    return this.change(range, async (medium) => {
      const stored = this.inspect(range.lba, await medium.read(range));
      const edited = isOutcome(stored) ? stored : edit(stored);
      return isOutcome(edited) ? edited : this.store(medium, range.lba, edited);
    });
  }

  /** Runs `work` under the range's lock and, if it does not fail, makes it as durable as the command asks. */
  async change(range: BlockRange, work: (medium: Medium) => Promise<Outcome | undefined>): Promise<Outcome> {
    const failure = await this.#unit.disk.change(this.#task, range, work);
    if (failure) return failure;
    const flushed = this.#unit.writeThrough(this.#cdb.fua);
    if (flushed) await flushed;
    return good;
  }

  /** Writes blocks under a lock that the caller holds, making protection information for those that have none. */
  async store(medium: Medium, lba: number, blocks: Blocks): Promise<Outcome | undefined> {
    const { data } = blocks;
    const { defects, counters, disk } = this.#unit;
    this.#task.tally = counters.write;
    const failure = defects.any ? await defects.beforeWrite({ lba, blocks: data.length / disk.blockSize }) : undefined;
    if (failure) {
      counters.write.errors++;
      return failure;
    }
    const flushFollows = this.#unit.writesThrough(this.#cdb.fua);
    await medium.write(lba, data, this.protection.toStore(lba, blocks), flushFollows);
    counters.write.bytes += data.length;
    return undefined;
  }
}
