import { bit, bits, type Field } from "../../wire/layout.js";
import type { ActiveTask } from "../active-task.js";
import { BlockAccess, type BlockCdb, type BlockField } from "../block-access.js";
import { type Command, command } from "../command.js";
import type { LogicalUnit } from "../logical-unit.js";
import { good, invalidField, isOutcome, type Outcome } from "../outcome.js";
import { readsMedium, writesMedium } from "../policies.js";
import {
  type BlockForm,
  form10,
  form12,
  form16,
  identify,
  protectedRange,
  type Variant,
  variableLength,
} from "./block-forms.js";

/** SBC-3 §5.29 */
const ByteCheck = { none: 0, compare: 1, compareOneBlock: 3 } as const;

interface VerifyCdb extends BlockCdb {
  readonly bytchk: number;
}

type Result = Promise<Outcome<BlockField | "bytchk">>;

async function verify(cdb: VerifyCdb, unit: LogicalUnit, task: ActiveTask): Result {
  const { disk } = unit;
  const { bytchk } = cdb;
  const access = new BlockAccess(cdb, unit, task, "verify");
  const { protection } = access;
  if (!Object.values<number>(ByteCheck).includes(bytchk)) return invalidField("bytchk");
  // Only a data buffer needs a limit, and Windows verifies in runs longer than ours while it formats.
  const refusal = access.refuse(bytchk === ByteCheck.compare ? undefined : Number.POSITIVE_INFINITY);
  if (refusal || cdb.blocks === 0) return refusal ?? good;
  await disk.flush();

  if (bytchk === ByteCheck.none) {
    for await (const slice of protection.checksUnwritten ? disk.slices(cdb) : disk.mappedSlices(cdb)) {
      const stored = await access.read(slice);
      if (isOutcome(stored)) return stored;
    }
    return good;
  }
  const one = bytchk === ByteCheck.compareOneBlock;
  const sent = one ? access.unpack(await task.receiveExactly(protection.stride)) : await access.receive(task);
  if (isOutcome(sent)) return sent;
  for (const slice of one ? disk.slices(cdb) : [access.rangeOf(sent)]) {
    // Protection information that was sent is compared with what is stored, which takes the place of checking that.
    const stored = access.inspect(slice.lba, await disk.read(task, slice), !protection.onWire);
    if (isOutcome(stored)) return stored;
    const miscompare = protection.compare(one ? protection.repeat(sent, slice) : sent, stored, one);
    if (miscompare) return miscompare;
  }
  return good;
}

async function writeAndVerify(cdb: VerifyCdb, unit: LogicalUnit, task: ActiveTask): Result {
  if (cdb.bytchk > ByteCheck.compare) return invalidField("bytchk");
  const access = new BlockAccess({ ...cdb, fua: true }, unit, task, "verify");
  const sent = access.refuse() ?? (await access.receive(task));
  if (isOutcome(sent)) return sent;
  const range = access.rangeOf(sent);
  return access.change(range, async (medium) => {
    const stored = (await access.store(medium, range.lba, sent)) ?? access.inspect(range.lba, await medium.read(range));
    if (isOutcome(stored)) return stored;
    return cdb.bytchk === ByteCheck.compare ? access.protection.compare(sent, stored) : undefined;
  });
}

function fieldsOf(form: BlockForm): ReturnType<typeof protectedRange> & { dpo: Field<boolean>; bytchk: Field<number> } {
  return { ...protectedRange(form), dpo: bit(form.flags, 4), bytchk: bits(form.flags, 2, 2) };
}

function verifyRow(variant: Variant): Command {
  const { form } = variant;
  return command({
    ...readsMedium,
    ...identify("VERIFY", variant),
    transfer: "out",
    fields: fieldsOf(form),
    ignores: [form.groupNumber],
    run: verify,
  });
}

function writeAndVerifyRow(variant: Variant): Command {
  const { form } = variant;
  return command({
    ...writesMedium,
    ...identify("WRITE AND VERIFY", variant),
    fields: fieldsOf(form),
    ignores: [form.groupNumber],
    run: writeAndVerify,
  });
}

export const verify10 = verifyRow({ opcode: 0x2f, form: form10 });
export const verify12 = verifyRow({ opcode: 0xaf, form: form12 });
export const verify16 = verifyRow({ opcode: 0x8f, form: form16 });
export const verify32 = verifyRow(variableLength(0x000a));

export const writeAndVerify10 = writeAndVerifyRow({ opcode: 0x2e, form: form10 });
export const writeAndVerify12 = writeAndVerifyRow({ opcode: 0xae, form: form12 });
export const writeAndVerify16 = writeAndVerifyRow({ opcode: 0x8e, form: form16 });
export const writeAndVerify32 = writeAndVerifyRow(variableLength(0x000c));
