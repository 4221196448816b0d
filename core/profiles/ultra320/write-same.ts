import type { ActiveTask } from "../../scsi/active-task.js";
import { BlockAccess, type BlockCdb } from "../../scsi/block-access.js";
import { type Command, revise, without } from "../../scsi/command.js";
import { writeSame10, writeSame16 } from "../../scsi/commands/write-same.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";
import { good, invalidField, type Outcome } from "../../scsi/outcome.js";
import { bit, uint } from "../../wire/layout.js";
import { geometryOf, physicalAddress } from "./geometry.js";
import { sparesInUse } from "./spares.js";

type Stamp = (block: Buffer, lba: number) => void;

const logicalStamp: Stamp = uint(0, 4).set;

function physicalStamp(unit: LogicalUnit): Stamp {
  const [geometry, spares] = [geometryOf(unit), sparesInUse(unit)];
  return (block, lba) => {
    const spare = spares.get(lba);
    physicalAddress.update(
      block,
      spare === undefined ? geometry.placeOf(lba) : geometry.placeOf(spare, geometry.spares),
    );
  };
}

async function writeStamped(
  cdb: BlockCdb,
  stamp: Stamp,
  unit: LogicalUnit,
  task: ActiveTask,
): Promise<Outcome<string>> {
  const { disk } = unit;
  const access = new BlockAccess(cdb, unit, task);
  const refusal = access.refuse(disk.blocks);
  if (refusal) return refusal;
  const block = await task.receiveExactly(disk.blockSize);
  for (const slice of disk.slices(cdb)) {
    const data = Buffer.alloc(slice.blocks * disk.blockSize, block);
    for (let index = 0; index < slice.blocks; index++) stamp(data.subarray(index * disk.blockSize), slice.lba + index);
    const failure = await disk.change(task, slice, (medium) =>
      access.store(medium, slice.lba, { data, protection: undefined }),
    );
    if (failure) return failure;
  }
  await unit.writeThrough(false);
  return good;
}

/** As in SBC-2: a count of zero reaches to the last block, and each block can get its own address. */
function row(shared: Command): Command {
  return revise(without(shared, "anchor", "unmap", "ndob"), {
    fields: { pbdata: bit(1, 2), lbdata: bit(1, 1) },
    run({ pbdata, lbdata, ...cdb }, unit, task) {
      const lba = Number(cdb.lba);
      const whole = { ...cdb, lba, blocks: Number(cdb.blocks) || Math.max(0, unit.disk.blocks - lba) };
      if (pbdata && lbdata) return invalidField("pbdata");
      if (!pbdata && !lbdata) return shared.run(whole, unit, task);
      return writeStamped(whole, pbdata ? physicalStamp(unit) : logicalStamp, unit, task);
    },
  });
}

export const writeSameCommands = [writeSame10, writeSame16].map(row);
