export const PROGRAM_WORDS = 448;
export const WORD_MASK = 0x1fffffff;
export const ADDRESS_MASK = 0x1ff;

/** The patent's table 7. 6 and 7 are undefined. */
export const Op = {
  or: 0x0,
  and: 0x1,
  xor: 0x2,
  add: 0x3,
  adc: 0x4,
  rol: 0x5,
  jmp: 0x8,
  jc: 0x9,
  jnc: 0xa,
  call: 0xb,
  jne: 0xc,
  jnz: 0xd,
  je: 0xe,
  jz: 0xf,
} as const;

/** As an immediate, for all but `rol` and the four branches that load SINDEX. */
export const ACCUMULATOR = 0;
const RETURNS = 1 << 24;

export const opcodeOf = (word: number): number => word >>> 25;
export const immediateOf = (word: number): number => word & 0xff;
export const sourceOf = (word: number): number => (word >> 8) & 0xff;
export const destinationOf = (word: number): number => (word >> 16) & 0xff;
export const targetOf = (word: number): number => (word >> 16) & ADDRESS_MASK;
export const returns = (word: number): boolean => (word & RETURNS) !== 0;
export const withReturn = (word: number): number => word | RETURNS;

/** `to` is a destination register or, for a branch, an address. */
export function encode(opcode: number, to: number, source: number, immediate: number): number {
  return (opcode << 25) | (to << 16) | (source << 8) | immediate;
}

const FROM_TOP = 0x08;
const MASK_ALL = 0xf0;

/** The shift control (table 5) for each mnemonic and number of places. */
export const SHIFTS = {
  rol: (places: number): number => places & 7,
  ror: (places: number): number => FROM_TOP | (-places & 7),
  shl: (places: number): number => (places > 7 ? MASK_ALL : (places << 4) | places),
  shr: (places: number): number => FROM_TOP | (places > 7 ? MASK_ALL : (places << 4) | (-places & 7)),
} as const;

/** Rotates left and then masks. Bit 8 of the result is the carry. */
export function shift(value: number, control: number): number {
  const places = control & 7;
  const masked = control >> 4;
  const rotated = ((value << places) | (value >> (8 - places))) & 0xff;
  if (control & FROM_TOP) return (rotated & (0xff >> masked)) | ((rotated >> 7) << 8);
  return (rotated & (0xff << masked)) | ((rotated & 1) << 8);
}
