import { bits, type Field, uint } from "../wire/layout.js";

export const MAX_LUN = 0x3fff;
/** Stands for an address that no unit can have. */
export const NO_LUN = -1;

const PERIPHERAL = 0;
const FLAT = 1;
const LUN_BYTES = 8;

/** A single-level LUN (SAM-5 §4.7). Some initiators spill numbers past 255 into the peripheral form's bus field. */
export function lunField(offset: number): Field<number> {
  const [method, number, lowerLevels] = [bits(offset, 7, 2), bits(offset, 5, 14), uint(offset + 2, 6)];
  return {
    offset,
    length: LUN_BYTES,
    get: (buffer) => (method.get(buffer) <= FLAT && lowerLevels.get(buffer) === 0 ? number.get(buffer) : NO_LUN),
    set(buffer: Buffer, lun: number): void {
      buffer.fill(lun === NO_LUN ? 0xff : 0, offset, offset + LUN_BYTES);
      if (lun === NO_LUN) return;
      method.set(buffer, lun > 0xff ? FLAT : PERIPHERAL);
      number.set(buffer, lun);
    },
    cover: (mask) => void mask.fill(0xff, offset, offset + LUN_BYTES),
  };
}
