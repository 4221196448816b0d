import { bit, bits, type Field, uint } from "../../wire/layout.js";
import type { ActiveTask } from "../active-task.js";
import { BlockAccess, type BlockCdb, type BlockField } from "../block-access.js";
import { type Command, command } from "../command.js";
import type { LogicalUnit } from "../logical-unit.js";
import { invalidField, isOutcome, type Outcome, Status } from "../outcome.js";
import { cachingPage } from "../pages/mode.js";
import { readsMedium, writesMedium } from "../policies.js";
import {
  cacheControl,
  form10,
  form12,
  form16,
  identify,
  protectedRange,
  transferHints,
  type Variant,
  variableLength,
} from "./block-forms.js";

async function read(cdb: BlockCdb, unit: LogicalUnit, task: ActiveTask): Promise<Outcome<BlockField>> {
  const access = new BlockAccess(cdb, unit, task);
  const refusal = access.refuse();
  if (refusal) return refusal;
  // A read "from the medium" must not return data that a power loss could still take back.
  if (cdb.fua || unit.modes.current(cachingPage).rcd) await unit.disk.flush();
  const { stride } = access.protection;
  const wanted = Math.min(cdb.blocks, Math.ceil(task.task.dataInSize / stride));
  const blocks = await access.read({ lba: cdb.lba, blocks: wanted });
  if (isOutcome(blocks)) return blocks;
  const data = access.protection.join(blocks);
  const dataLength = cdb.blocks * stride;
  const recovered = unit.defects.any ? await unit.defects.afterRead(cdb) : undefined;
  return recovered ? { ...recovered, data, dataLength } : { status: Status.good, data, dataLength };
}

async function write(cdb: BlockCdb, unit: LogicalUnit, task: ActiveTask): Promise<Outcome<BlockField>> {
  const access = new BlockAccess(cdb, unit, task);
  const blocks = access.refuse() ?? (await access.receive(task));
  if (isOutcome(blocks)) return blocks;
  return await access.write(blocks);
}

const shortFields = { lba: bits(1, 4, 21), blocks: uint(4, 1) };

/** The six-byte forms have no protect field to blame, and take a length of 0 for 256. */
function short(
  handler: typeof read,
): (cdb: BlockCdb, unit: LogicalUnit, task: ActiveTask) => Promise<Outcome<keyof typeof shortFields>> {
  return ({ lba, blocks }, unit, task) =>
    handler({ lba, blocks: blocks || 256 }, unit, task) as Promise<Outcome<keyof typeof shortFields>>;
}

function readRow(variant: Variant): Command {
  const { form } = variant;
  return command({
    ...readsMedium,
    ...identify("READ", variant),
    fields: { ...protectedRange(form), ...cacheControl(form) },
    // RARC only matters in rebuild assist mode, which we lack.
    ignores: [...transferHints(form), bit(form.flags, 2)],
    run: read,
  });
}

function writeRow(variant: Variant): Command {
  const { form } = variant;
  return command({
    ...writesMedium,
    ...identify("WRITE", variant),
    fields: { ...protectedRange(form), ...cacheControl(form) },
    ignores: transferHints(form),
    run: write,
  });
}

/** Every write of ours is atomic, so there is no boundary at which to split one. */
function writeAtomicRow(variant: Variant, atomicBoundary: Field<number>, blocks: Field<number>): Command {
  const { form } = variant;
  return command({
    ...writesMedium,
    ...identify("WRITE ATOMIC", variant),
    fields: { ...protectedRange(form), ...cacheControl(form), blocks, atomicBoundary },
    ignores: [form.groupNumber],
    run: (cdb, unit, task) => (cdb.atomicBoundary === 0 ? write(cdb, unit, task) : invalidField("atomicBoundary")),
  });
}

export const read6 = command({
  name: "READ (6)",
  opcode: 0x08,
  length: 6,
  ...readsMedium,
  fields: shortFields,
  run: short(read),
});
export const read10 = readRow({ opcode: 0x28, form: form10 });
export const read12 = readRow({ opcode: 0xa8, form: form12 });
export const read16 = readRow({ opcode: 0x88, form: form16 });
export const read32 = readRow(variableLength(0x0009));

export const write6 = command({
  name: "WRITE (6)",
  opcode: 0x0a,
  length: 6,
  ...writesMedium,
  fields: shortFields,
  run: short(write),
});
export const write10 = writeRow({ opcode: 0x2a, form: form10 });
export const write12 = writeRow({ opcode: 0xaa, form: form12 });
export const write16 = writeRow({ opcode: 0x8a, form: form16 });
export const write32 = writeRow(variableLength(0x000b));

export const writeAtomic16 = writeAtomicRow({ opcode: 0x9c, form: form16 }, uint(10, 2), uint(12, 2));
export const writeAtomic32 = writeAtomicRow(variableLength(0x000f), uint(4, 2), uint(28, 4));
