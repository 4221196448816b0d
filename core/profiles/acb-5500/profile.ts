import { refuseRange } from "../../scsi/block-access.js";
import { command } from "../../scsi/command.js";
import { testUnitReady } from "../../scsi/commands/request-sense.js";
import { SPARE_BLOCKS } from "../../scsi/limits.js";
import { setLimits10, withLinking } from "../../scsi/linking.js";
import { check, good, reply } from "../../scsi/outcome.js";
import { readsMedium } from "../../scsi/policies.js";
import { DeviceType, type Profile, type Rule } from "../../scsi/profile.js";
import { Sense } from "../../scsi/sense.js";
import { operationSeconds } from "../options.js";
import { blockCommands, range6 } from "../scsi1/block-commands.js";
import {
  changesSetting,
  INQUIRY_HEADER_BYTES,
  inquiry,
  inquiryData,
  receiveDiagnosticResults,
  reportsSetting,
  scsi1Table,
  sendDiagnostic,
} from "../scsi1/common-commands.js";
import { physicalDefect, SECTOR_OVERHEAD } from "../scsi1/defect-commands.js";
import { readCapacity, rezeroUnit, seek6, startStop } from "../scsi1/drive-commands.js";
import { oldMedia, RELATIVE_OPCODES } from "../scsi1/family.js";
import { holdsSense, requestSense } from "../scsi1/held-sense.js";
import { lenient } from "../scsi1/lenient.js";
import { diskModes, modeCommands } from "../scsi1/mode.js";
import { guardsExtents, reserveCommands } from "../scsi1/reserve.js";
import { searchEqual } from "../scsi1/search.js";
import { OldSense, shortSense } from "../scsi1/sense.js";
import { cylindersOf, heads, sectorsPerTrack } from "./cylinders.js";
import { format } from "./format.js";
import { countsUsage, readAndResetUsage, setThreshold } from "./usage.js";

const REVISION_LEVEL = 0x01;
const BUFFER_BYTES = 2048;
const NAMES = { vendor: "SPINDLE", product: "ST-506 Disk", revision: "0001" };

const translate = command({
  name: "TRANSLATE",
  opcode: 0x0f,
  length: 6,
  ...readsMedium,
  fields: { lba: range6.lba },
  run({ lba }, unit) {
    const refusal = refuseRange(unit, { lba, blocks: 1 });
    if (refusal) return refusal;
    const place = cylindersOf(unit).locate(lba);
    if (!place) return check(OldSense.recordNotFound, { information: lba });
    const position = place.sector * (unit.disk.blockSize + SECTOR_OVERHEAD);
    return reply(physicalDefect.encode({ ...place, position }), physicalDefect.size);
  },
});

const newBuffer = (): Buffer => Buffer.alloc(BUFFER_BYTES);

const writeBuffer = command({
  name: "WRITE BUFFER",
  opcode: 0x13,
  length: 6,
  ...changesSetting,
  fields: {},
  async run(_cdb, unit, task) {
    const data = await task.receive(BUFFER_BYTES);
    if (data.length < BUFFER_BYTES) return check(Sense.invalidFieldInCommandIu);
    data.copy(unit.volatile(newBuffer));
    return good;
  },
});

const readBuffer = command({
  name: "READ BUFFER",
  opcode: 0x14,
  length: 6,
  ...reportsSetting,
  fields: {},
  run: (_cdb, unit) => reply(Buffer.from(unit.volatile(newBuffer)), BUFFER_BYTES),
});

const capacity = readCapacity((lba, unit) => {
  const cylinders = cylindersOf(unit);
  const housed = cylinders.blocksOn(cylinders.cylinderOf(lba));
  return Math.max(lba, housed.lba + housed.blocks - 1);
});

const findsRecords: Rule = {
  admit(admission, unit) {
    const { row, cdb } = admission;
    const reach = "lba" in cdb ? row.reach?.(cdb, unit) : undefined;
    const information = reach && unit.disk.contains(reach) ? cylindersOf(unit).firstHomeless(reach) : undefined;
    return information === undefined ? admission : check(OldSense.recordNotFound, { information });
  },
};

export const acb5500: Profile = withLinking(
  {
    name: "acb-5500",
    description: "An ST-506 drive behind an Adaptec ACB-5500, with usage counters and spare sectors on each cylinder",
    blockSizes: [512, 256, 1024],
    // Its sense has 21 bits for a block address.
    media: { ...oldMedia, removable: "never", maxBlocks: 2 ** 21, grows: false, spares: SPARE_BLOCKS },
    options: [operationSeconds, heads, sectorsPerTrack, lenient],
    deviceType: DeviceType.disk,
    ...NAMES,
    commands: scsi1Table([
      ...[testUnitReady, requestSense("held"), inquiry, receiveDiagnosticResults, sendDiagnostic],
      ...Object.values(blockCommands({ blanks: false })),
      ...[rezeroUnit, seek6, startStop, capacity, format, translate, ...modeCommands(diskModes)],
      ...[setThreshold, readAndResetUsage, writeBuffer, readBuffer, searchEqual, setLimits10],
      ...reserveCommands({ extents: 1, thirdParty: false, strict: true }),
    ]),
    rules: [countsUsage, guardsExtents, findsRecords, holdsSense],
    queuing: "serial",
    vpdPages: [],
    modePages: [],
    logPages: [],
    standardInquiry(unit) {
      const { vendor, product, revision } = unit.profile;
      // The controller has no names to report, unless it has been given some.
      const unnamed = vendor === NAMES.vendor && product === NAMES.product && revision === NAMES.revision;
      return inquiryData(unit, REVISION_LEVEL, 0, unnamed ? INQUIRY_HEADER_BYTES : undefined);
    },
    encodeSense: shortSense,
  },
  RELATIVE_OPCODES,
);
