import { bit, type Field } from "../../wire/layout.js";
import type { ActiveTask } from "../active-task.js";
import { BlockAccess, type BlockCdb, type BlockField } from "../block-access.js";
import { type Command, command } from "../command.js";
import { MAX_WRITE_SAME_BLOCKS } from "../limits.js";
import type { LogicalUnit } from "../logical-unit.js";
import { good, invalidField, isOutcome, type Outcome } from "../outcome.js";
import { writesMedium } from "../policies.js";
import type { Blocks } from "../protection.js";
import { form10, form16, identify, protectedRange, type Variant, variableLength } from "./block-forms.js";

export type Stamp = (block: Buffer, lba: number) => void;

interface WriteSameCdb extends BlockCdb {
  readonly anchor: boolean;
  readonly unmap: boolean;
  /** No data-out buffer: the block is zeros. */
  readonly ndob?: boolean;
  /** Alters each copy of the block, as the obsolete LBDATA and PBDATA bits ask. */
  readonly stamp?: Stamp;
}

/** Whether the block is what an unmapped one reads as. SBC-3 §4.7.3.4.4 lets no other block be unmapped. */
function readsAsUnmapped({ data, protection }: Blocks): boolean {
  return data.every((byte) => byte === 0) && (protection?.every((byte) => byte === 0xff) ?? true);
}

async function writeSame(
  cdb: WriteSameCdb,
  unit: LogicalUnit,
  task: ActiveTask,
): Promise<Outcome<BlockField | "anchor">> {
  const { disk } = unit;
  const access = new BlockAccess(cdb, unit, task);
  if (cdb.anchor) return invalidField("anchor");
  const refusal = access.refuse(MAX_WRITE_SAME_BLOCKS);
  if (refusal) return refusal;
  // We report WSNZ: a stray zero must not wipe the disk to its end.
  if (cdb.blocks === 0) return invalidField("blocks");
  const block = cdb.ndob
    ? { data: Buffer.alloc(disk.blockSize), protection: undefined }
    : access.unpack(await task.receiveExactly(access.protection.stride));
  if (isOutcome(block)) return block;

  // Even without the UNMAP bit: with LBPRZ, SBC-3 §4.7.3.5 lets a device deallocate zeroed blocks at any time.
  if (!cdb.stamp && readsAsUnmapped(block) && (cdb.unmap || (unit.protectionType === 0 && !task.lens))) {
    await disk.change(task, cdb, (medium) => medium.unmap(cdb, () => task.throwIfAborted()));
  } else {
    for (const slice of disk.slices(cdb)) {
      const blocks = access.protection.repeat(block, slice);
      if (cdb.stamp) {
        for (let index = 0; index < slice.blocks; index++)
          cdb.stamp(blocks.data.subarray(index * disk.blockSize), slice.lba + index);
        access.protection.reguard(blocks);
      }
      const failure = await disk.change(task, slice, (medium) => access.store(medium, slice.lba, blocks));
      if (failure) return failure;
    }
  }
  await unit.writeThrough(false);
  return good;
}

function row(variant: Variant): Command {
  const { form } = variant;
  const ndob: { ndob?: Field<boolean> } = form === form10 ? {} : { ndob: bit(form.flags, 0) };
  return command({
    ...writesMedium,
    ...identify("WRITE SAME", variant),
    fields: { ...protectedRange(form), anchor: bit(form.flags, 4), unmap: bit(form.flags, 3), ...ndob },
    ignores: [form.groupNumber],
    run: writeSame,
  });
}

export const writeSame10 = row({ opcode: 0x41, form: form10 });
export const writeSame16 = row({ opcode: 0x93, form: form16 });
export const writeSame32 = row(variableLength(0x000d));
