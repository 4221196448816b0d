import { refuseRange } from "../../scsi/block-access.js";
import { type Command, command } from "../../scsi/command.js";
import { capacityData10 } from "../../scsi/commands/read-capacity.js";
import { startStopUnit } from "../../scsi/commands/start-stop.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";
import { good, invalidField, type Outcome, reply } from "../../scsi/outcome.js";
import { readsMedium } from "../../scsi/policies.js";
import { bit, bits, type Field, uint } from "../../wire/layout.js";
import { range6, range10 } from "./block-commands.js";
import { changesSetting, movesMedium } from "./common-commands.js";

export const rezeroUnit = command({
  name: "REZERO UNIT",
  opcode: 0x01,
  length: 6,
  ...movesMedium,
  fields: {},
  run: () => good,
});

function seek(opcode: number, length: number, lba: Field<number>): Command {
  return command({
    name: `SEEK (${length})`,
    opcode,
    length,
    ...movesMedium,
    fields: { lba },
    reach: (cdb) => ({ lba: cdb.lba, blocks: 1, reads: false, writes: false }),
    run: (cdb, unit) => refuseRange(unit, { lba: cdb.lba, blocks: 1 }) ?? good,
  });
}

export const seek6 = seek(0x0b, 6, range6.lba);
export const seek10 = seek(0x2b, 10, range10.lba);

/** `lastBeforeDelay` answers PMI. Without it the device lacks that bit. */
export function readCapacity(lastBeforeDelay?: (lba: number, unit: LogicalUnit) => number): Command {
  return command<{ lba: Field<number>; pmi?: Field<boolean> }>({
    name: "READ CAPACITY",
    opcode: 0x25,
    length: 10,
    ...readsMedium,
    fields: { lba: uint(2, 4), ...(lastBeforeDelay && { pmi: bit(8, 0) }) },
    ignores: lastBeforeDelay && [bits(8, 7, 2)],
    run({ lba, pmi }, unit) {
      const { blocks, blockSize } = unit.disk;
      const refusal = pmi ? refuseRange(unit, { lba, blocks: 1 }) : lba !== 0 && invalidField("lba");
      if (refusal) return refusal;
      const lastLba = Math.min(blocks - 1, (pmi ? lastBeforeDelay?.(lba, unit) : undefined) ?? blocks);
      return reply(capacityData10.encode({ lastLba, blockSize }), capacityData10.size);
    },
  });
}

/** The modern command does all that this one does; only the CDB is poorer. */
export const startStop = command({
  name: "START/STOP UNIT",
  opcode: 0x1b,
  length: 6,
  ...changesSetting,
  transfer: "none",
  fields: { start: bit(4, 0) },
  ignores: [bit(1, 0)],
  run: (cdb, unit, task) => startStopUnit.run({ ...cdb, powerCondition: 0 }, unit, task) as Promise<Outcome>,
});
