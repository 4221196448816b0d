import { SpindleError } from "../spindle-error.js";

/** How many IDs, and how many LUNs of each, an adapter with eight data lines and three LUN bits can name. */
export const NARROW_IDS = 8;
export const NARROW_LUNS = 8;

export const isNarrowId = (id: number): boolean => Number.isInteger(id) && id >= 0 && id < NARROW_IDS;
export const isNarrowLun = (lun: number): boolean => Number.isInteger(lun) && lun >= 0 && lun < NARROW_LUNS;

export function checkNarrowId(adapter: string, id: number): void {
  if (!isNarrowId(id))
    throw new SpindleError("invalid-option", `the ${adapter} adapter has 8 data lines, so it cannot have ID ${id}`);
}
