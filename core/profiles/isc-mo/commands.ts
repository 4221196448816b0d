import { BlockAccess, refuseRange } from "../../scsi/block-access.js";
import { command, revise } from "../../scsi/command.js";
import { testUnitReady } from "../../scsi/commands/request-sense.js";
import { preventAllowMediumRemoval } from "../../scsi/commands/start-stop.js";
import { invalidField, reply } from "../../scsi/outcome.js";
import { readsMedium, writesMedium } from "../../scsi/policies.js";
import { bit, bits, Layout, remaining, uint } from "../../wire/layout.js";
import { blockCommands, range10 } from "../scsi1/block-commands.js";
import { inquiry, scsi1Table } from "../scsi1/common-commands.js";
import { DefectFormat, reassignBlocks } from "../scsi1/defect-commands.js";
import { readCapacity, rezeroUnit, seek10, startStop } from "../scsi1/drive-commands.js";
import { requestSense } from "../scsi1/held-sense.js";
import { isLenient } from "../scsi1/lenient.js";

export const SPARES = 2048;

const { read10, write10, verify, writeAndVerify } = blockCommands({ blanks: true, reallocates: true }, false);

/** EBP only allows the erase pass to be left out. */
const writes = [write10, writeAndVerify].map((row) => revise(row, { ignores: [bit(1, 2)] }));

const erase = command({
  name: "ERASE (10)",
  opcode: 0x2c,
  length: 10,
  ...writesMedium,
  transfer: "none",
  fields: { ...range10, all: bit(1, 2) },
  run({ lba, blocks, all }, unit, task) {
    if (all && blocks !== 0) return invalidField("blocks");
    const range = { lba, blocks: all ? unit.disk.blocks - lba : blocks };
    return (
      refuseRange(unit, range) ??
      new BlockAccess(range, unit, task).change(range, (medium) => medium.unmap(range).then(() => undefined))
    );
  },
});

/** The drive can push a cartridge out, but not pull one in. */
const startStopUnit = revise(startStop, {
  fields: { loej: bit(4, 1) },
  run: (cdb, unit, task) =>
    cdb.loej && cdb.start && !isLenient(unit) ? invalidField("loej") : startStop.run(cdb, unit, task),
});

const selection = (byte: number) => ({ primary: bit(byte, 4), grown: bit(byte, 3), format: bits(byte, 2, 3) }) as const;
const defectHeader = new Layout(4, { ...selection(1), listLength: remaining(2, 2) });
const defectEntry = new Layout(8, { track: uint(1, 2), sector: uint(7, 1) });
const SECTORS_PER_TRACK = 17;
/** Two defect management areas of 25 sectors come first. */
const FIRST_USER_TRACK = 3;

/** The primary list is empty: no factory has seen this disk. */
const readDefectData = command({
  name: "READ DEFECT DATA",
  opcode: 0x37,
  length: 10,
  ...readsMedium,
  fields: { ...selection(2), allocationLength: uint(7, 2) },
  run({ allocationLength, ...lists }, { defects }) {
    if (lists.format !== DefectFormat.sector) return invalidField("format");
    const entries = (lists.grown ? defects.grown : []).map((lba) =>
      defectEntry.encode({
        track: FIRST_USER_TRACK + Math.floor(lba / SECTORS_PER_TRACK),
        sector: lba % SECTORS_PER_TRACK,
      }),
    );
    return reply(defectHeader.encode(lists, entries), allocationLength);
  },
});

export const commands = scsi1Table([
  ...[testUnitReady, requestSense("attention"), inquiry, readCapacity()],
  ...[rezeroUnit, seek10, startStopUnit, preventAllowMediumRemoval],
  ...[read10, ...writes, verify, erase, reassignBlocks(4 * SPARES), readDefectData],
]);
