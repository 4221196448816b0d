import { type Command, revise } from "../../scsi/command.js";
import type { Stamp } from "../../scsi/commands/write-same.js";
import { flag } from "../../scsi/option.js";
import { invalidField } from "../../scsi/outcome.js";
import { bit, Layout, uint } from "../../wire/layout.js";

const logicalAddress = uint(0, 4);
const physicalSector = new Layout(8, { cylinder: uint(0, 3), head: uint(3, 1), sector: uint(4, 4) });

const logical: Stamp = (block, lba) => logicalAddress.set(block, lba % 2 ** 32);
/** There is no geometry, so the disk counts as one surface with tracks of 2^32 sectors. */
const physical: Stamp = (block, lba) =>
  physicalSector.update(block, { cylinder: Math.floor(lba / 2 ** 32), head: 0, sector: lba % 2 ** 32 });

/** A WRITE SAME row with the PBDATA and LBDATA bits. */
export function withStamps(row: Command): Command {
  const flags = row.length === 32 ? 10 : 1;
  return revise(row, {
    fields: { pbdata: bit(flags, 2), lbdata: bit(flags, 1) },
    run(cdb, unit, task) {
      if (cdb.pbdata && cdb.lbdata) return invalidField("pbdata");
      return row.run({ ...cdb, stamp: cdb.pbdata ? physical : cdb.lbdata ? logical : undefined }, unit, task);
    },
  });
}

export const writeSameStamp = flag({
  name: "writeSameStamp",
  description: "The LBDATA and PBDATA bits of WRITE SAME, which put each block's address into it",
  shape: (profile) => ({
    ...profile,
    commands: profile.commands.map((row) => (row.name.startsWith("WRITE SAME") ? withStamps(row) : row)),
  }),
});
