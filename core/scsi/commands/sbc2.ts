import { bit, bits, type Field, type Fields, uint, uint64 } from "../../wire/layout.js";
import { refuseRange } from "../block-access.js";
import { type Command, command } from "../command.js";
import type { LogicalUnit } from "../logical-unit.js";
import { good, invalidField, type Outcome, reply } from "../outcome.js";
import { readsMedium } from "../policies.js";
import { capacityData10, capacityData16, readCapacity10, readCapacity16 } from "./read-capacity.js";

/* What SBC-2 has and SBC-3 dropped: SEEK, and the PMI bit of READ CAPACITY. */

function seek(opcode: number, length: number, lba: Field<number>): Command {
  return command({
    name: `SEEK (${length})`,
    opcode,
    length,
    ...readsMedium,
    transfer: "none",
    fields: { lba },
    run: (cdb, unit) => refuseRange(unit, { lba: cdb.lba, blocks: 1 }) ?? good,
  });
}

export const seek6 = seek(0x0b, 6, bits(1, 4, 21));
export const seek10 = seek(0x2b, 10, uint(2, 4));

export interface Capacity {
  /** The answer to PMI: the last block before a transfer from `lba` meets a delay. */
  lastBeforeDelay(unit: LogicalUnit, lba: number): number | Outcome<"lba">;
  physicalBlockExponent(unit: LogicalUnit): number;
}

/** READ CAPACITY (10) and (16) of a fully provisioned disk without protection information. */
export function capacityCommands({ lastBeforeDelay, physicalBlockExponent }: Capacity): Command[] {
  const row = (
    base: Command,
    lba: Field<number>,
    pmi: Field<boolean>,
    encode: (lastLba: number, unit: LogicalUnit) => Buffer,
  ): Command =>
    command<Fields>({
      ...base,
      fields: { ...base.fields, lba, pmi },
      ignores: [],
      run(cdb, unit) {
        if (!cdb.pmi && cdb.lba !== 0) return invalidField("lba");
        const last = cdb.pmi ? lastBeforeDelay(unit, Number(cdb.lba)) : unit.disk.blocks - 1;
        return typeof last === "number"
          ? reply(encode(last, unit), Number(cdb.allocationLength ?? capacityData10.size))
          : last;
      },
    });
  return [
    row(readCapacity10, uint(2, 4), bit(8, 0), (last, { disk }) =>
      capacityData10.encode({ lastLba: Math.min(last, 0xffffffff), blockSize: disk.blockSize }),
    ),
    row(readCapacity16, uint64(2), bit(14, 0), (lastLba, unit) =>
      capacityData16.encode({
        lastLba,
        blockSize: unit.disk.blockSize,
        physicalBlockExponent: physicalBlockExponent(unit),
      }),
    ),
  ];
}
