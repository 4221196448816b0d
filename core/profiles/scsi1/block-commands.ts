import type { ActiveTask } from "../../scsi/active-task.js";
import { BlockAccess, type BlockField } from "../../scsi/block-access.js";
import { type Command, command, type Policy, type Reach } from "../../scsi/command.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";
import type { BlockRange, Medium } from "../../scsi/medium.js";
import { check, good, isOutcome, type Outcome } from "../../scsi/outcome.js";
import { readsMedium, writesMedium } from "../../scsi/policies.js";
import { Sense } from "../../scsi/sense.js";
import { isWritten, writtenMarks } from "../../scsi/written-marks.js";
import { bit, bits, type Field, uint } from "../../wire/layout.js";
import { isLenient } from "./lenient.js";
import { OldSense } from "./sense.js";

/** How a kind of medium takes reads and writes. */
export interface Surface {
  /** Whether a block is blank until it is written. */
  readonly blanks: boolean;
  /** Whether a write must find its blocks blank. */
  checksBlank?(unit: LogicalUnit): boolean;
  /** Every write is read back, and a block that fails is given a spare. */
  readonly reallocates?: boolean;
}

interface TransferCdb extends BlockRange {
  readonly byteCheck?: boolean;
}

type Handler = (
  surface: Surface,
  cdb: TransferCdb,
  unit: LogicalUnit,
  task: ActiveTask,
) => Promise<Outcome<BlockField>>;

/** The data up to the first block that is blank or unreadable and, if there is one, the sense for it. */
export async function readBlocks(
  { blanks }: Surface,
  range: BlockRange,
  unit: LogicalUnit,
  task: ActiveTask,
  purpose: "read" | "verify",
): Promise<Outcome & { data: Buffer }> {
  const stored = await unit.disk.read(task, range);
  const inspected = new BlockAccess(range, unit, task, purpose).inspect(range.lba, stored);
  const readable = (stored.unreadable ?? range.lba + range.blocks) - range.lba;
  let count = blanks && !isLenient(unit) ? 0 : readable;
  while (count < readable && isWritten(stored, count)) count++;
  const data = stored.data.subarray(0, count * unit.disk.blockSize);
  if (count < readable) return { ...check(OldSense.blank, { information: range.lba + count }), data };
  return { ...(isOutcome(inspected) ? inspected : good), data };
}

function miscompare(sent: Buffer, stored: Buffer, lba: number, blockSize: number): Outcome | undefined {
  if (sent.equals(stored)) return undefined;
  const offset = sent.findIndex((byte, index) => byte !== stored[index]);
  return check(Sense.miscompareDuringVerify, { information: lba + Math.floor(offset / blockSize) });
}

const read: Handler = async (surface, cdb, unit, task) => {
  const refusal = new BlockAccess(cdb, unit, task).refuse();
  if (refusal) return refusal;
  const { blockSize } = unit.disk;
  const blocks = Math.min(cdb.blocks, Math.ceil(task.task.dataInSize / blockSize));
  const outcome = await readBlocks(surface, { lba: cdb.lba, blocks }, unit, task, "read");
  return outcome.sense ? outcome : { ...outcome, dataLength: cdb.blocks * blockSize };
};

const verify: Handler = async (surface, cdb, unit, task) => {
  const { blockSize } = unit.disk;
  const access = new BlockAccess(cdb, unit, task);
  const refusal = access.refuse(cdb.byteCheck ? undefined : Number.POSITIVE_INFINITY);
  const sent = refusal ?? (cdb.byteCheck ? await access.receive(task) : undefined);
  if (sent && isOutcome(sent)) return sent;
  for (const slice of sent ? [access.rangeOf(sent)] : unit.disk.slices(cdb)) {
    const { data, ...outcome } = await readBlocks(surface, slice, unit, task, "verify");
    const failure = outcome.sense ? outcome : sent && miscompare(sent.data, data, slice.lba, blockSize);
    if (failure) return failure;
  }
  return good;
};

async function refuseWritten(medium: Medium, range: BlockRange): Promise<Outcome | undefined> {
  const stored = await medium.read(range);
  for (let index = 0; index < range.blocks; index++) {
    const information = range.lba + index;
    if (isWritten(stored, index) || information === stored.unreadable) return check(OldSense.blank, { information });
  }
  return undefined;
}

function writing(verifies: boolean): Handler {
  return async (surface, cdb, unit, task) => {
    const access = new BlockAccess(cdb, unit, task, "verify");
    const sent = access.refuse() ?? (await access.receive(task));
    if (isOutcome(sent)) return sent;
    const range = access.rangeOf(sent);
    const blocks = { data: sent.data, protection: surface.blanks ? writtenMarks(range.blocks) : undefined };
    return access.change(range, async (medium) => {
      const refusal = surface.checksBlank?.(unit) ? await refuseWritten(medium, range) : undefined;
      // A block that fails on its spare as well is given up, which also bounds the attempts.
      for (let moved = -1; !refusal; ) {
        const failure = await access.store(medium, range.lba, blocks);
        if (failure || !(verifies || surface.reallocates)) return failure;
        const stored = await medium.read(range);
        const { unreadable } = stored;
        if (unreadable === undefined)
          return cdb.byteCheck ? miscompare(sent.data, stored.data, range.lba, medium.blockSize) : undefined;
        if (!surface.reallocates || unreadable <= moved)
          return check(Sense.unrecoveredReadError, { information: unreadable });
        if ((await unit.defects.reassign([unreadable])) === 0)
          return check(OldSense.noSpares, { information: unreadable });
        moved = unreadable;
      }
      return refusal;
    });
  };
}

type RangeFields = { readonly lba: Field<number>; readonly blocks: Field<number>; readonly byteCheck?: Field<boolean> };

export const range6 = { lba: bits(1, 4, 21), blocks: uint(4, 1) };
export const range10 = { lba: uint(2, 4), blocks: uint(7, 2) };

type Name = "read6" | "read10" | "write6" | "write10" | "verify" | "writeAndVerify";

/** The commands that move blocks, for one kind of medium. */
export function blockCommands(surface: Surface, byteCheck = true): Record<Name, Command> {
  const compared = byteCheck ? { ...range10, byteCheck: bit(1, 1) } : range10;
  const row = (name: string, opcode: number, policy: Policy, fields: RangeFields, handler: Handler): Command => {
    const length = fields === range6 ? 6 : 10;
    const writes = policy.writesMedium === true;
    const reach = ({ lba, blocks }: BlockRange): Reach => ({
      lba,
      blocks: length === 6 ? blocks || 256 : blocks,
      reads: !writes,
      writes,
    });
    return command<RangeFields>({
      name: `${name} (${length})`,
      opcode,
      length,
      ...policy,
      fields,
      reach,
      // No CDB of these has a protect field to be blamed.
      run: (cdb, unit, task) =>
        handler(surface, { ...reach(cdb), byteCheck: cdb.byteCheck }, unit, task) as Promise<Outcome<keyof BlockRange>>,
    });
  };
  return {
    read6: row("READ", 0x08, readsMedium, range6, read),
    read10: row("READ", 0x28, readsMedium, range10, read),
    write6: row("WRITE", 0x0a, writesMedium, range6, writing(false)),
    write10: row("WRITE", 0x2a, writesMedium, range10, writing(false)),
    verify: row("VERIFY", 0x2f, { ...readsMedium, transfer: byteCheck ? "out" : "none" }, compared, verify),
    writeAndVerify: row("WRITE AND VERIFY", 0x2e, writesMedium, compared, writing(true)),
  };
}
