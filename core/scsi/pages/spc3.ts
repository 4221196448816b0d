import { bit, bits, Layout, remaining, uint } from "../../wire/layout.js";
import { OPTIMAL_TRANSFER_BYTES } from "../limits.js";
import type { LogicalUnit } from "../logical-unit.js";
import { valueIn, type WithDefault } from "../option.js";
import { euiDesignator, vendorDesignator } from "./designator.js";

/* Page layouts from the time of SPC-3 and SBC-2, for the devices of that time. */

/** The default has the bit that marks an identifier as locally administered, so no company owns it. */
export const companyId: WithDefault<string> = {
  name: "companyId",
  type: "string",
  description: "The IEEE company ID in the EUI-64 designator",
  default: "025350",
  changes: "clone",
  form: { pattern: /^[\da-f]{6}$/i, words: "6 hex digits" },
};

/** Sixteen hex digits: the company ID, and 40 of the random bits of the unit's NAA designator. */
export function euiOf({ settings }: LogicalUnit): string {
  return (valueIn(settings.options, companyId) + settings.naa.slice(-10)).toUpperCase();
}

/** A logical unit's T10 vendor ID and EUI-64 designators. */
export function unitDesignators(
  { vendor, product }: { vendor: string; product: string },
  serial: string,
  eui: string,
): Buffer[] {
  return [vendorDesignator(vendor, product.padEnd(16) + serial), euiDesignator(eui)];
}

/** VPD page B0h */
export const shortBlockLimits = new Layout(16, {
  optimalGranularity: uint(6, 2),
  maxTransferBlocks: uint(8, 4),
  optimalTransferBlocks: uint(12, 4),
});

export function optimalTransferOf({ disk }: LogicalUnit): number {
  return 2 ** Math.floor(Math.log2(OPTIMAL_TRANSFER_BYTES / disk.blockSize));
}

/** VPD page B1h */
export const characteristics = new Layout(64, { rotationRate: uint(4, 2) });

/** Mode page 04h, all but its values. */
export const rigidDiskGeometry = {
  name: "rigidDiskGeometry",
  code: 0x04,
  size: 24,
  fields: { cylinders: uint(2, 3), heads: uint(5, 1), rotationRate: uint(20, 2) },
  descriptions: {
    cylinders: "How many hold the capacity",
    heads: "Tracks in a cylinder",
    rotationRate: "Revolutions per minute; 1 for a medium that does not turn",
  },
  defaults: {},
  changeable: [],
} as const;

export const logPageHead = new Layout(4, {
  pageCode: bits(0, 5, 6),
  subpageCode: uint(1, 1),
  pageLength: remaining(2, 2),
});

export const logParameterHead = new Layout(4, {
  code: uint(0, 2),
  du: bit(2, 7),
  ds: bit(2, 6),
  tsd: bit(2, 5),
  etc: bit(2, 4),
  tmc: bits(2, 3, 2),
  lbin: bit(2, 1),
  lp: bit(2, 0),
  length: remaining(3, 1),
});

const lastReported = (): Map<string, Buffer> => new Map();

/** For the PPC bit: those of a page's encoded parameters that differ from what they were when this was last asked. */
export function changedParameters(unit: LogicalUnit, pageCode: number, parameters: readonly Buffer[]): Buffer[] {
  const reported = unit.lasting(lastReported);
  return parameters.filter((parameter) => {
    const key = `${pageCode}/${logParameterHead.fields.code.get(parameter)}`;
    const before = reported.get(key);
    reported.set(key, parameter);
    return before ? !before.equals(parameter) : parameter.subarray(logParameterHead.size).some((byte) => byte !== 0);
  });
}
