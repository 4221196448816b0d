import { type Agreement, NARROW_ASYNC } from "../../../spi/index.js";
import { type BitField, get, ones, put } from "../instruction.js";
import { Scntl3 } from "../registers.js";

export const SCRIPTS_CHIPS = ["53c700", "53c810a", "53c875"] as const;
export type ScriptsChip = (typeof SCRIPTS_CHIPS)[number];

export interface Model {
  readonly name: ScriptsChip;
  readonly is8xx: boolean;
  readonly wide: boolean;
  readonly ramBytes: number;
  /** The period of the SCSI clock in nanoseconds, and what each code of the synchronous divider makes of it. */
  readonly clock: number;
  readonly divisors: readonly number[];
  /** In DCNTL on the 53C700, and otherwise in SCNTL3. */
  readonly divider: BitField;
  /** In SXFER. */
  readonly period: BitField;
  readonly offset: BitField;
  /** The most that the chip is rated for. */
  readonly limits: Agreement;
  /** The bits of DBC that DFIFO counts along with. */
  readonly fifoMask: number;
}

const OF_8XX = {
  is8xx: true,
  divisors: [3, 1, 1.5, 2, 3],
  divider: { shift: 4, width: 3 },
  period: { shift: 5, width: 3 },
};

/** Each is on the board that it was usually sold on, with a clock of 50, 40 and 80 MHz. */
export const MODELS: Readonly<Record<ScriptsChip, Model>> = {
  "53c700": {
    ...{ name: "53c700", is8xx: false, wide: false, ramBytes: 0, fifoMask: 0x3f, clock: 20, divisors: [2, 1.5, 1] },
    ...{ divider: { shift: 6, width: 2 }, period: { shift: 4, width: 3 }, offset: { shift: 0, width: 4 } },
    limits: { ...NARROW_ASYNC, periodFactor: 0x32, offset: 8 },
  },
  "53c810a": {
    ...OF_8XX,
    ...{ name: "53c810a", wide: false, ramBytes: 0, fifoMask: 0x7f, clock: 25, offset: { shift: 0, width: 4 } },
    limits: { ...NARROW_ASYNC, periodFactor: 0x19, offset: 8 },
  },
  "53c875": {
    ...OF_8XX,
    ...{ name: "53c875", wide: true, ramBytes: 4096, fifoMask: 0xff, clock: 12.5, offset: { shift: 0, width: 5 } },
    limits: { ...NARROW_ASYNC, periodFactor: 0x0c, offset: 16, wide: true },
  },
};

/** SXFER, and the register that has the divider. */
export interface TransferRegisters {
  readonly sxfer: number;
  readonly clocking: number;
}

const FEWEST_CLOCKS = 4;
/** A period factor counts in these nanoseconds. */
const FACTOR_UNIT = 4;
const FAST_10 = 0x19;

export function agreementOf(model: Model, { sxfer, clocking }: TransferRegisters): Agreement {
  const divisor = model.divisors[get(clocking, model.divider)] ?? 1;
  const period = (FEWEST_CLOCKS + get(sxfer, model.period)) * divisor * model.clock;
  return {
    periodFactor: Math.floor(period / FACTOR_UNIT),
    offset: Math.min(get(sxfer, model.offset), model.limits.offset),
    wide: model.wide && (clocking & Scntl3.wide) !== 0,
    options: 0,
  };
}

/** The fastest setting that keeps to an agreement, or else the slowest that there is. */
export function registersFor(model: Model, { periodFactor, offset, wide }: Agreement): TransferRegisters {
  const ultra = offset > 0 && periodFactor < FAST_10;
  const flags = (wide ? Scntl3.wide : 0) | (ultra ? Scntl3.ultra : 0);
  // The 53C700's divider also clocks the rest of its SCSI core, so the board fixes it.
  const dividers = model.is8xx ? [...model.divisors.keys()].slice(1) : [0];
  const settings = dividers.flatMap((divider) =>
    Array.from({ length: ones(model.period) + 1 }, (_, period) => ({
      sxfer: put(period, model.period) | offset,
      clocking: put(divider, model.divider) | flags,
    })),
  );
  const factorOf = (setting: TransferRegisters): number => agreementOf(model, setting).periodFactor;
  settings.sort((a, b) => factorOf(a) - factorOf(b));
  return settings.find((setting) => factorOf(setting) >= periodFactor) ?? (settings.at(-1) as TransferRegisters);
}
