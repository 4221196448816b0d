import { type Command, revise } from "../../scsi/command.js";
import { inquiry } from "../../scsi/commands/inquiry.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";
import { type Nexus, Protocol } from "../../scsi/nexus.js";
import { invalidField, reply } from "../../scsi/outcome.js";
import {
  Association,
  DesignatorType,
  naaDesignator,
  nameDesignator,
  portNumberDesignator,
} from "../../scsi/pages/designator.js";
import { unitAttentionPage } from "../../scsi/pages/mode.js";
import { euiOf, optimalTransferOf, shortBlockLimits, unitDesignators } from "../../scsi/pages/spc3.js";
import { standardInquiryData, VersionDescriptor } from "../../scsi/pages/standard-inquiry.js";
import { fixedPage, listPage, supportedPages } from "../../scsi/pages/vpd.js";
import type { VpdPage } from "../../scsi/profile.js";
import { ascii, bit, bits, Layout, remaining, uint } from "../../wire/layout.js";
import { revisionOf } from "./microcode.js";
import { CACHE_SEGMENTS } from "./mode-pages.js";
import { WHOLE_DRIVE } from "./sense.js";

/* Seagate's Parallel SCSI Interface manual, §8.6 */

const SPC_2 = 0x04;
const SCSI_2_INQUIRY_BYTES = 36;
const SINGLE_AND_DOUBLE_TRANSITION = 0b11;
/** Every drive is dated to the start of the manual's year. */
export const Made = { year: "2004", week: "01", date: "01012004" } as const;

const inquiryData = new Layout(148, {
  ...standardInquiryData.fields,
  addr16: bit(6, 0),
  wbus16: bit(7, 5),
  sync: bit(7, 4),
  serial: ascii(36, 8),
  clocking: bits(56, 3, 2),
  qas: bit(56, 1),
  ius: bit(56, 0),
  notice: ascii(96, 52),
});
const ultra320Port = {
  addr16: true,
  wbus16: true,
  sync: true,
  clocking: SINGLE_AND_DOUBLE_TRANSITION,
  qas: true,
  ius: true,
};

function serialOf(unit: LogicalUnit): string {
  return euiOf(unit).slice(-10);
}

export function standardInquiry(unit: LogicalUnit, { port }: Nexus): Buffer {
  const { vendor, product, commands } = unit.profile;
  const linked = commands.rows.some(({ fields }) => "link" in fields);
  const data = inquiryData.encode({
    ...{ version: SPC_2, normaca: true, hisup: true, responseDataFormat: 2, cmdque: true, linked, reladr: linked },
    ...{ vendor, product, revision: revisionOf(unit), serial: serialOf(unit).slice(-8) },
    ...(port.protocol === Protocol.parallel && ultra320Port),
    architectureVersion: VersionDescriptor.sam2,
    transportVersion: port.versionDescriptor,
    primaryCommandsVersion: VersionDescriptor.spc2,
    deviceCommandsVersion: VersionDescriptor.sbc2,
    notice: "A model of a disk drive, served by Spindle",
  });
  if (!unit.modes.current(unitAttentionPage).shortInquiry) return data;
  const { additionalLength } = inquiryData.fields;
  additionalLength.set(data, SCSI_2_INQUIRY_BYTES - additionalLength.offset - additionalLength.length);
  return data.subarray(0, SCSI_2_INQUIRY_BYTES);
}

const commandSupport = new Layout(6, { support: bits(1, 2, 3), version: uint(2, 1), cdbSize: remaining(5, 1) });
const Support = { none: 0b001, standard: 0b011 } as const;

/** For an opcode with service actions, the map has every bit that any of them uses. */
function supportData([first, ...others]: readonly Command[]): Buffer {
  if (!first) return commandSupport.encode({ support: Support.none });
  const usage = first.usage.map((byte, offset) => others.reduce((all, row) => all | (row.usage[offset] ?? 0), byte));
  return commandSupport.encode({ support: Support.standard, version: SPC_2 }, [Buffer.from(usage)]);
}

export const inquiryWithCommandSupport = revise(inquiry, {
  fields: { cmddt: bit(1, 1) },
  run(cdb, unit, task) {
    if (!cdb.cmddt) return inquiry.run(cdb, unit, task);
    if (cdb.evpd) return invalidField("cmddt");
    return reply(supportData(unit.commands.withOpcode(Number(cdb.pageCode))), Number(cdb.allocationLength));
  },
});

const textHead = new Layout(1, { length: remaining(0, 1) });

function textPage(code: number, line: (unit: LogicalUnit) => string): VpdPage {
  return listPage(code, (unit) => [textHead.encode({}, [Buffer.from(`${line(unit)}\0`, "latin1")])]);
}

/** The manual's two designators, and off a parallel bus also those that initiators of today look for. */
const deviceIdentification = listPage(0x83, (unit, { port }) => {
  const own = unitDesignators(unit.profile, serialOf(unit), euiOf(unit));
  if (port.protocol === Protocol.parallel) return own;
  return [
    ...own,
    naaDesignator(unit.settings.naa),
    portNumberDesignator(port, DesignatorType.relativeTargetPort, port.relativeId),
    nameDesignator(port, Association.targetPort, port.name),
    nameDesignator(port, Association.targetDevice, port.deviceName),
  ];
});

const SCSI_2_DEFINITION = 0x03;
const definitions = new Layout(7, { current: uint(4, 1), default: uint(5, 1), supported: uint(6, 1) });
const firmwareNumbers = new Layout(28, { firmware: ascii(4, 8), spaces: ascii(12, 8), servo: ascii(20, 8) });
const dates = new Layout(20, { defectList: ascii(4, 8), compiled: ascii(12, 8) });
const jumpers = new Layout(2, { writeProtect: bit(0, 5), parity: bit(0, 4), id: bits(0, 3, 4) });
const behavior = new Layout(25, {
  version: uint(4, 1),
  family: ascii(7, 16),
  interleaves: uint(23, 1),
  segments: uint(24, 1),
});

export const vpdPages: readonly VpdPage[] = [
  supportedPages,
  textPage(WHOLE_DRIVE, (unit) => `Drive ${unit.profile.product}, serial ${serialOf(unit)}`),
  listPage(0x80, (unit) => [Buffer.from(serialOf(unit), "latin1")]),
  fixedPage(0x81, definitions, () => ({
    current: SCSI_2_DEFINITION,
    default: SCSI_2_DEFINITION,
    supported: SCSI_2_DEFINITION,
  })),
  textPage(0x82, () => "SCSI-2 with SPC-2 and SBC-2"),
  deviceIdentification,
  // The software interface identifiers, of which it has none.
  listPage(0x84, () => []),
  fixedPage(0xb0, shortBlockLimits, (unit) => ({
    optimalGranularity: 1,
    maxTransferBlocks: unit.disk.maxTransferBlocks,
    optimalTransferBlocks: optimalTransferOf(unit),
  })),
  fixedPage(0xc0, firmwareNumbers, (unit) => ({
    firmware: revisionOf(unit).padStart(8),
    spaces: "",
    servo: unit.profile.revision.padStart(8),
  })),
  fixedPage(0xc1, dates, () => ({ defectList: Made.date, compiled: Made.date })),
  listPage(0xc2, ({ settings }, { port }) => [
    jumpers.encode({
      writeProtect: settings.readOnly,
      parity: true,
      id: port.protocol === Protocol.parallel ? port.busId : 0,
    }),
  ]),
  fixedPage(0xc3, behavior, ({ profile }) => ({
    version: 1,
    family: profile.product,
    interleaves: 1,
    segments: CACHE_SEGMENTS,
  })),
];
