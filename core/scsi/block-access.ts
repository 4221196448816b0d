import type { ActiveTask } from "./active-task.js";
import type { LogicalUnit } from "./logical-unit.js";
import type { BlockRange, Medium, StoredBlocks } from "./medium.js";
import { check, invalidField, isOutcome, type Outcome } from "./outcome.js";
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

/** The steps that commands on a range of blocks share, for one such command. */
export class BlockAccess {
  readonly protection: Protection;
  readonly #cdb: BlockCdb;
  readonly #unit: LogicalUnit;
  readonly #task: ActiveTask;

  constructor(cdb: BlockCdb, unit: LogicalUnit, task: ActiveTask) {
    this.#cdb = cdb;
    this.#unit = unit;
    this.#task = task;
    const { protectionType: type, disk, modes } = unit;
    const applicationTagOwned = type !== 0 && modes.current(controlPage).ato;
    this.protection = new Protection({ type, blockSize: disk.blockSize, applicationTagOwned }, cdb);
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
  async receive(): Promise<Blocks | Outcome> {
    const { stride } = this.protection;
    const wire = await this.#task.receive(this.#cdb.blocks * stride);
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

  /** Fails blocks read from `lba` that are unreadable or contradict their protection information. */
  inspect(lba: number, stored: StoredBlocks): Blocks | Outcome {
    const { unreadable } = stored;
    if (!unreadable) return this.protection.verify(lba, stored, "medium") ?? stored;
    const code = unreadable.marked ? Sense.markedBadByApplication : Sense.unrecoveredReadError;
    return check(code, { information: unreadable.lba });
  }

  async write(blocks: Blocks): Promise<void> {
    const range = this.rangeOf(blocks);
    await this.#unit.disk.change(this.#task, range, (medium) => this.store(medium, range.lba, blocks));
    await this.#unit.writeThrough(this.#cdb.fua);
  }

  /** Reads a range and writes what `change` makes of it, with no other access in between. */
  async modify(range: BlockRange, change: (stored: Blocks) => Blocks | Outcome): Promise<Outcome | undefined> {
    const failure = await this.#unit.disk.change(this.#task, range, async (medium) => {
      const stored = this.inspect(range.lba, await medium.read(range));
      const changed = isOutcome(stored) ? stored : change(stored);
      if (isOutcome(changed)) return changed;
      await this.store(medium, range.lba, changed);
      return undefined;
    });
    if (!failure) await this.#unit.writeThrough(this.#cdb.fua);
    return failure;
  }

  /** Writes blocks under a lock that the caller holds, making protection information for those that have none. */
  store(medium: Medium, lba: number, { data, protection }: Blocks): Promise<void> {
    return medium.write(lba, data, protection ?? this.protection.generate(lba, data));
  }
}
