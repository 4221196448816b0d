/** Serial number arithmetic on 32 bits (RFC 1982), for CmdSN, StatSN and their kin. */

export function advance(number: number, steps = 1): number {
  return (number + steps) >>> 0;
}

/** How far `a` is ahead of `b`; negative if it is behind. */
export function distance(a: number, b: number): number {
  return (a - b) | 0;
}
