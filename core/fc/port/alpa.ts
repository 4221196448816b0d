/** The values of a byte's low five bits, and of its high three, whose 8b/10b sub-block changes the running disparity. */
const UNBALANCED_LOW = [0, 1, 2, 4, 8, 15, 16, 23, 24, 27, 29, 30, 31];
const UNBALANCED_HIGH = [0, 4, 7];

function isNeutral(byte: number): boolean {
  return UNBALANCED_LOW.includes(byte & 0x1f) === UNBALANCED_HIGH.includes(byte >> 5);
}

export const FABRIC_ALPA = 0x00;
export const HIGHEST_PRIORITY = 0x01;
export const LOWEST_PRIORITY = 0xef;

/** The 127 addresses, in order of priority: the bytes up to EFh whose character has neutral disparity. */
export const ALPAS: readonly number[] = Array.from({ length: LOWEST_PRIORITY + 1 }, (_, byte) => byte).filter(
  isNeutral,
);

export const NODE_ALPAS: readonly number[] = ALPAS.filter((alpa) => alpa !== FABRIC_ALPA);
