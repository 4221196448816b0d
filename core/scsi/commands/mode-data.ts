import { bit, Layout, remaining, uint, uint64 } from "../../wire/layout.js";

/** SPC-4 §7.5.5, with the device-specific byte of SBC-3 §6.4.1. */
export const modeHeader6 = new Layout(4, {
  modeDataLength: remaining(0, 1),
  mediumType: uint(1, 1),
  wp: bit(2, 7),
  dpofua: bit(2, 4),
  descriptorLength: uint(3, 1),
});

export const modeHeader10 = new Layout(8, {
  modeDataLength: remaining(0, 2),
  mediumType: uint(2, 1),
  wp: bit(3, 7),
  dpofua: bit(3, 4),
  longlba: bit(4, 0),
  descriptorLength: uint(6, 2),
});

export type ModeHeader = typeof modeHeader6 | typeof modeHeader10;

/** SBC-3 §6.4.2 */
export const shortBlockDescriptor = new Layout(8, { blocks: uint(0, 4), blockSize: uint(5, 3) });
export const longBlockDescriptor = new Layout(16, { blocks: uint64(0), blockSize: uint(12, 4) });

/** What a short descriptor says of a capacity that it cannot hold. */
export const MANY_BLOCKS = 0xffffffff;
