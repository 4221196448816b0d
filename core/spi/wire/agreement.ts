import type { Timing } from "./timing.js";

/** The protocol options of a PPR message. */
export const Option = {
  informationUnits: 0x01,
  doubleTransition: 0x02,
  qas: 0x04,
  holdMargins: 0x08,
  writeFlow: 0x10,
  readStreaming: 0x20,
  retainTraining: 0x40,
  precompensation: 0x80,
} as const;

/** How one initiator and one target move data. Also what a device asks for, or the most that it can do. */
export interface Agreement {
  readonly periodFactor: number;
  /** Zero is asynchronous, and FFh unlimited. */
  readonly offset: number;
  readonly wide: boolean;
  readonly options: number;
}

export const PeriodFactor = {
  fast160: 0x08,
  fast80: 0x09,
  fast40: 0x0a,
  fast20: 0x0c,
  fast10: 0x19,
  fast5: 0x32,
  slowest: 0xff,
} as const;

/** What holds after a reset, and with an initiator that never negotiates. */
export const NARROW_ASYNC: Agreement = { periodFactor: PeriodFactor.slowest, offset: 0, wide: false, options: 0 };

const SHORT_PERIODS: Readonly<Record<number, number>> = { 8: 6.25, 9: 12.5, 10: 25, 11: 30.3, 12: 50 };

export const uses = (agreement: Agreement, option: number): boolean => (agreement.options & option) !== 0;
export const usesUnits = (agreement: Agreement): boolean => uses(agreement, Option.informationUnits);
export const usesQas = (agreement: Agreement): boolean => usesUnits(agreement) && uses(agreement, Option.qas);
export const isPaced = ({ periodFactor }: Agreement): boolean => periodFactor === PeriodFactor.fast160;
export const widthOf = ({ wide }: Agreement): number => (wide ? 2 : 1);

/** Nanoseconds from one transfer of a data phase to the next. */
export function transferPeriod({ periodFactor, offset }: Agreement, timing: Timing): number {
  if (offset === 0) return timing.deskew + timing.cableSkew + 4 * timing.response;
  // A small offset runs out before the first ACK has come back.
  return Math.max(SHORT_PERIODS[periodFactor] ?? 4 * periodFactor, (2 * timing.response) / offset);
}

export function megabytesPerSecond(agreement: Agreement, timing: Timing): number {
  return (1000 * widthOf(agreement)) / transferPeriod(agreement, timing);
}

/** Slows down and clears options until the combination is one that the manual's table 19 allows. */
export function legal({ periodFactor, offset, wide, options }: Agreement): Agreement {
  const dt = wide && offset > 0 && (options & Option.doubleTransition) !== 0;
  const units = dt && (options & Option.informationUnits) !== 0;
  const factor = Math.max(periodFactor, units ? PeriodFactor.fast160 : dt ? PeriodFactor.fast80 : PeriodFactor.fast40);
  let allowed: number = Option.qas;
  if (dt) allowed |= Option.doubleTransition;
  if (units) allowed |= Option.informationUnits | Option.readStreaming | Option.writeFlow;
  if (factor === PeriodFactor.fast160) allowed |= Option.holdMargins | Option.retainTraining | Option.precompensation;
  return { periodFactor: factor, offset, wide, options: options & allowed };
}

/** The answer of a device with these limits. PCOMP_EN is no answer but its own instruction to the other side. */
export function restrict(asked: Agreement, limits: Agreement): Agreement {
  return legal({
    periodFactor: Math.max(asked.periodFactor, limits.periodFactor),
    offset: Math.min(asked.offset, limits.offset),
    wide: asked.wide && limits.wide,
    options: (asked.options | Option.precompensation) & limits.options,
  });
}

export function sameAgreement(a: Agreement, b: Agreement): boolean {
  const samePeriod = a.offset === 0 || a.periodFactor === b.periodFactor;
  return samePeriod && a.offset === b.offset && a.wide === b.wide && a.options === b.options;
}

const OPTION_NAMES = ["IU", "DT", "QAS", "HOLD_MCS", "WR_FLOW", "RD_STRM", "RTI", "PCOMP_EN"];

/** "wide, 6.25 ns, offset 127, IU DT QAS" */
export function describeAgreement({ periodFactor, offset, wide, options }: Agreement): string {
  const pace =
    offset === 0 ? "asynchronous" : `${SHORT_PERIODS[periodFactor] ?? 4 * periodFactor} ns, offset ${offset}`;
  const names = OPTION_NAMES.filter((_, position) => options & (1 << position)).join(" ");
  return [wide ? "wide" : "narrow", pace, names].filter(Boolean).join(", ");
}
