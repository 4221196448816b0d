import { DATA_LINES, hasGoodParity, Line, P1, type Phase } from "./signals.js";

/** `standard` is the code of Seagate's 2004 manual. The T10 proposal of 1999 also covers the phase lines. */
export type BchVariant = "standard" | "proposal";

/** x⁶ + x⁵ + x² + 1 */
const GENERATOR = 0b1100101;
const CHECK_BITS = 6;
const MESSAGE_BITS = 15;
/** DB(9-0) carry information, and DB(15-10) the check bits. */
const CHECK_SHIFT = 10;
const SEQUENCE_SHIFT = 13;
/** A silent high byte is a valid code for one value in 64, so one good byte proves little. */
const CODES_TO_ENABLE = 4;
const MISSES_TO_DISABLE = 2;

/** The check bits of the (21,15,4) code. */
export function bchCheck(message: number): number {
  let rest = message << CHECK_BITS;
  for (let bit = MESSAGE_BITS - 1; bit >= 0; bit--) if (rest & (1 << (bit + CHECK_BITS))) rest ^= GENERATOR << bit;
  return rest;
}

/** DB(15-0) for a command, message or status byte, which is the `sequence`th of its run. */
export function protectedWord(value: number, phase: Phase, sequence: number, variant: BchVariant): number {
  const lines = (phase & Line.msg ? 1 : 0) | (phase & Line.cd ? 2 : 0) | (phase & Line.io ? 4 : 0);
  const message = value | (variant === "proposal" ? lines << CHECK_SHIFT : 0) | ((sequence & 3) << SEQUENCE_SHIFT);
  return value | (bchCheck(message) << CHECK_SHIFT);
}

/** Asynchronous information protection, at one end of one I_T nexus. It checks once the other end sends codes. */
export class BchGuard {
  readonly variant: BchVariant;
  checking = false;
  /** Consecutive bytes that speak for the other state. */
  #evidence = 0;

  constructor(variant: BchVariant) {
    this.variant = variant;
  }

  reset(): void {
    this.checking = false;
    this.#evidence = 0;
  }

  /** Judges the data lines of a byte whose own parity is good. */
  accepts(data: number, phase: Phase, sequence: number): boolean {
    const information = data & ((1 << CHECK_SHIFT) - 1);
    const goodParity = hasGoodParity(data, true);
    const valid = goodParity && protectedWord(information, phase, sequence, this.variant) === (data & DATA_LINES);
    const accepted = valid || !this.checking;
    const silent = (data & (P1 | 0xff00)) === 0;
    const absent = silent || (this.variant === "proposal" && goodParity && !valid);
    this.#evidence = (this.checking ? absent : valid) ? this.#evidence + 1 : 0;
    if (this.#evidence === (this.checking ? MISSES_TO_DISABLE : CODES_TO_ENABLE)) {
      this.checking = !this.checking;
      this.#evidence = 0;
    }
    return accepted;
  }
}
