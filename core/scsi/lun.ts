import { bits, type Field, Layout, uint } from "../wire/layout.js";

export const MAX_LUN = 0x3fff;
/** Stands for an address that no unit can have. */
export const NO_LUN = -1;

const PERIPHERAL = 0;
const FLAT = 1;

/** SAM-5 §4.7: a single-level LUN. */
const address = new Layout(8, { method: bits(0, 7, 2), number: bits(0, 5, 14), lowerLevels: uint(2, 6) });

/** An eight-byte LUN. Some initiators spill numbers past 255 into the peripheral form's bus field; we take those too. */
export function lunField(offset: number): Field<number> {
  return {
    offset,
    length: address.size,
    get(buffer: Buffer): number {
      const { method, number, lowerLevels } = address.decode(buffer.subarray(offset));
      return method <= FLAT && lowerLevels === 0 ? number : NO_LUN;
    },
    set(buffer: Buffer, lun: number): void {
      if (lun === NO_LUN) this.cover(buffer);
      else address.encode({ method: lun > 0xff ? FLAT : PERIPHERAL, number: lun }).copy(buffer, offset);
    },
    cover: (mask) => void mask.fill(0xff, offset, offset + address.size),
  };
}
