import { bit, bits, type Fields, Layout, remaining, uint, uint64, type Values } from "../../wire/layout.js";
import {
  MAX_COMPARE_AND_WRITE_BLOCKS,
  MAX_UNMAP_DESCRIPTORS,
  MAX_WRITE_SAME_BLOCKS,
  OPTIMAL_TRANSFER_BYTES,
} from "../limits.js";
import type { LogicalUnit } from "../logical-unit.js";
import type { Nexus } from "../nexus.js";
import type { VpdPage } from "../profile.js";
import {
  Association,
  DesignatorType,
  naaDesignator,
  nameDesignator,
  portNumberDesignator,
  vendorDesignator,
} from "./designator.js";

/** SPC-4 §7.8.2. Byte 0 is zero: a direct-access device that is connected. */
const head = new Layout(4, { pageCode: uint(1, 1), pageLength: remaining(2, 2) });

export function listPage(code: number, body: (unit: LogicalUnit, nexus: Nexus) => Buffer[]): VpdPage {
  return { code, build: (unit, nexus) => head.encode({ pageCode: code }, body(unit, nexus)) };
}

/** A page of fixed size. Field offsets count from its head, as in the standard. */
export function fixedPage<F extends Fields>(
  code: number,
  layout: Layout<F>,
  values: (unit: LogicalUnit) => Partial<Values<F>>,
): VpdPage {
  return listPage(code, (unit) => [layout.encode(values(unit)).subarray(head.size)]);
}

export const supportedPages = listPage(0x00, ({ profile }) => [Buffer.from(profile.vpdPages.map(({ code }) => code))]);

export const unitSerialNumber = listPage(0x80, ({ settings }) => [Buffer.from(settings.naa, "latin1")]);

export const deviceIdentification = listPage(0x83, ({ settings, profile }, { port }) => [
  naaDesignator(settings.naa),
  vendorDesignator(profile.vendor, settings.naa),
  portNumberDesignator(port, DesignatorType.relativeTargetPort, port.relativeId),
  portNumberDesignator(port, DesignatorType.targetPortGroup, port.group),
  nameDesignator(port, Association.targetPort, port.name),
  nameDesignator(port, Association.targetDevice, port.deviceName),
]);

const ALL_PROTECTION_TYPES = 0b111;

/** SPC-4 §7.8.7 */
export const extendedInquiry = fixedPage(
  0x86,
  new Layout(64, {
    spt: bits(4, 5, 3),
    grdChk: bit(4, 2),
    appChk: bit(4, 1),
    refChk: bit(4, 0),
    headsup: bit(5, 2),
    ordsup: bit(5, 1),
    simpsup: bit(5, 0),
    wuSup: bit(6, 3),
    crdSup: bit(6, 2),
    vSup: bit(6, 0),
  }),
  () => ({
    spt: ALL_PROTECTION_TYPES,
    grdChk: true,
    appChk: true,
    refChk: true,
    headsup: true,
    ordsup: true,
    simpsup: true,
    wuSup: true,
    crdSup: true,
    vSup: true,
  }),
);

const NO_LIMIT = 0xffffffff;

/** SBC-3 §6.5.3 */
export const blockLimitsData = new Layout(64, {
  wsnz: bit(4, 0),
  maxCompareAndWriteBlocks: uint(5, 1),
  optimalGranularity: uint(6, 2),
  maxTransferBlocks: uint(8, 4),
  optimalTransferBlocks: uint(12, 4),
  maxXorBlocks: uint(16, 4),
  maxUnmapBlocks: uint(20, 4),
  maxUnmapDescriptors: uint(24, 4),
  unmapGranularity: uint(28, 4),
  ugavalid: bit(32, 7),
  maxWriteSameBlocks: uint64(36),
  maxAtomicBlocks: uint(44, 4),
});

export const blockLimits = fixedPage(0xb0, blockLimitsData, ({ disk }) => ({
  wsnz: true,
  maxCompareAndWriteBlocks: MAX_COMPARE_AND_WRITE_BLOCKS,
  maxXorBlocks: disk.maxTransferBlocks,
  maxAtomicBlocks: disk.maxTransferBlocks,
  optimalGranularity: disk.blocksPerPhysicalBlock,
  maxTransferBlocks: disk.maxTransferBlocks,
  optimalTransferBlocks: 2 ** Math.floor(Math.log2(OPTIMAL_TRANSFER_BYTES / disk.blockSize)),
  maxUnmapBlocks: NO_LIMIT,
  maxUnmapDescriptors: MAX_UNMAP_DESCRIPTORS,
  unmapGranularity: disk.blocksPerPhysicalBlock,
  ugavalid: true,
  maxWriteSameBlocks: MAX_WRITE_SAME_BLOCKS,
}));

const NON_ROTATING = 1;
/** After that kind of sanitize, blocks can be read without being written first. */
const READABLE_AFTER_ERASE = 1;

/** SBC-3 §6.5.2 */
export const blockDeviceCharacteristics = fixedPage(
  0xb1,
  new Layout(64, { rotationRate: uint(4, 2), wabereq: bits(7, 7, 2), wacereq: bits(7, 5, 2) }),
  ({ disk }) => ({
    rotationRate: NON_ROTATING,
    wabereq: READABLE_AFTER_ERASE,
    wacereq: disk.encrypted ? READABLE_AFTER_ERASE : 0,
  }),
);

const THIN = 2;

/** SBC-3 §6.5.4 */
export const logicalBlockProvisioning = fixedPage(
  0xb2,
  new Layout(8, { lbpu: bit(5, 7), lbpws: bit(5, 6), lbpws10: bit(5, 5), lbprz: bit(5, 2), type: bits(6, 2, 3) }),
  () => ({ lbpu: true, lbpws: true, lbpws10: true, lbprz: true, type: THIN }),
);
