import type { LogicalUnit } from "../../scsi/logical-unit.js";
import { type Nexus, Protocol } from "../../scsi/nexus.js";
import { type Option, valueIn, type WithDefault } from "../../scsi/option.js";
import { Association, DesignatorType, euiDesignator, portNumberDesignator } from "../../scsi/pages/designator.js";
import { characteristics, euiOf, optimalTransferOf, shortBlockLimits, unitDesignators } from "../../scsi/pages/spc3.js";
import { standardInquiryData, VersionDescriptor } from "../../scsi/pages/standard-inquiry.js";
import { fixedPage, listPage, supportedPages } from "../../scsi/pages/vpd.js";
import type { VpdPage } from "../../scsi/profile.js";
import { ascii, bits, Layout, paddedString, remaining, uint } from "../../wire/layout.js";

const SPC_3 = 0x05;
const PHYSICAL_BLOCK_BYTES = 4096;
export const NON_ROTATING = 1;

export function blocksPerPhysicalBlock({ disk }: LogicalUnit): number {
  return PHYSICAL_BLOCK_BYTES / disk.blockSize;
}

/** The company ID and the unit's number. That is not the LUN of a mapping, which may differ from path to path. */
function serialOf(unit: LogicalUnit): string {
  return euiOf(unit).slice(0, 10);
}

const serialField = ascii(36, 10);

export function standardInquiry(unit: LogicalUnit, { port }: Nexus): Buffer {
  const { vendor, product, revision } = unit.profile;
  const data = standardInquiryData.encode({ version: SPC_3, multip: true, cmdque: true, vendor, product, revision });
  serialField.set(data, serialOf(unit));
  const { sam3, fcPh3, fcAl2, spc3, sbc2 } = VersionDescriptor;
  const links = port.protocol === Protocol.fibreChannel ? [fcPh3, fcAl2] : [];
  const { offset, length } = standardInquiryData.fields.architectureVersion;
  for (const [index, version] of [sam3, ...links, port.versionDescriptor, spc3, sbc2].entries())
    uint(offset + index * length, length).set(data, version);
  return data;
}

/** `association` is that of the last designator, which names the port. */
export function deviceIdentification(association: number): VpdPage {
  return listPage(0x83, (unit, { port }) => {
    const eui = euiOf(unit);
    const portEui = eui.slice(0, 6) + port.relativeId.toString(16).padStart(4, "0") + eui.slice(10);
    return [
      ...unitDesignators(unit.profile, serialOf(unit), eui),
      portNumberDesignator(port, DesignatorType.relativeTargetPort, port.relativeId),
      euiDesignator(portEui, { protocol: port.protocol, piv: true, association }),
    ];
  });
}

export const managementUrl: WithDefault<string> = {
  name: "managementUrl",
  type: "string",
  description: "The address in VPD page 85h. The default is the dashboard's default address",
  default: "http://127.0.0.1:8260/",
  changes: "live",
  form: {
    pattern: /^[a-z]{1,16}:\/\/[!-~]{1,200}$/,
    words: "a URL in ASCII, with at most 200 characters after the scheme",
  },
};

const STATUS_SERVICE = 0x03;
const networkService = new Layout(
  4,
  { association: bits(0, 6, 2), serviceType: bits(0, 4, 5), length: remaining(2, 2) },
  { association: Association.targetDevice, serviceType: STATUS_SERVICE },
);

/** As `maxTransferBlocks` says, where that is less than what the unit can hold in memory. */
export function transferLimit({ settings, disk }: LogicalUnit): number {
  return Math.min(Number(settings.options?.[maxTransferBlocks.name] ?? disk.maxTransferBlocks), disk.maxTransferBlocks);
}

export const maxTransferBlocks: Option<number> = {
  name: "maxTransferBlocks",
  type: "integer",
  description: "The longest READ or WRITE, as VPD page B0h reports it. At most, and by default, 32 MiB",
  changes: "clone",
  // What a six-byte CDB can ask for.
  minimum: 256,
  maximum: 65536,
};

export const optimalTransferBlocks: Option<number> = {
  name: "optimalTransferBlocks",
  type: "integer",
  description: "The optimal transfer length in VPD page B0h, up to the longest. By default 1 MiB",
  changes: "clone",
  minimum: 1,
  maximum: 65536,
};

export const vpdPages: readonly VpdPage[] = [
  supportedPages,
  listPage(0x80, (unit) => [Buffer.from(serialOf(unit), "latin1")]),
  deviceIdentification(Association.targetPort),
  listPage(0x85, ({ settings }) => [
    networkService.encode({}, [paddedString(valueIn(settings.options, managementUrl))]),
  ]),
  fixedPage(0xb0, shortBlockLimits, (unit) => ({
    optimalGranularity: blocksPerPhysicalBlock(unit),
    maxTransferBlocks: transferLimit(unit),
    optimalTransferBlocks: Math.min(
      Number(unit.settings.options?.[optimalTransferBlocks.name] ?? optimalTransferOf(unit)),
      transferLimit(unit),
    ),
  })),
  fixedPage(0xb1, characteristics, () => ({ rotationRate: NON_ROTATING })),
];
