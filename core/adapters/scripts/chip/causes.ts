import { Common, R8XX, R700 } from "../registers.js";

export type Cause =
  | "bus fault"
  | "aborted"
  | "single step"
  | "INT instruction"
  | "endless program"
  | "illegal instruction"
  | "phase mismatch"
  | "attention"
  | "function complete"
  | "selected"
  | "reselected"
  | "selection timeout"
  | "unexpected disconnect"
  | "bus reset"
  | "parity error"
  | "general timer"
  | "handshake timer";

export interface StatusRegister {
  readonly status: number;
  readonly enable: number;
  /** Where two causes share a bit, a driver takes it for the first. */
  readonly bits: Readonly<Partial<Record<Cause, number>>>;
}

const DMA = { aborted: 0x10, "single step": 0x08, "INT instruction": 0x04, "illegal instruction": 0x01 };
const SCSI = {
  ...{ "phase mismatch": 0x80, attention: 0x80, "function complete": 0x40 },
  ...{ "unexpected disconnect": 0x04, "bus reset": 0x02, "parity error": 0x01 },
};

/** No real chip stops an endless program. Ours do, with the bit for a memory that does not answer. */
const OF_700: readonly StatusRegister[] = [
  { status: Common.DSTAT, enable: Common.DIEN, bits: { ...DMA, "bus fault": 0x02, "endless program": 0x02 } },
  {
    status: R700.SSTAT0,
    enable: R700.SIEN,
    bits: { ...SCSI, "selection timeout": 0x20, reselected: 0x10, selected: 0x10 },
  },
];

const OF_8XX: readonly StatusRegister[] = [
  { status: Common.DSTAT, enable: Common.DIEN, bits: { ...DMA, "bus fault": 0x20, "endless program": 0x20 } },
  { status: R8XX.SIST0, enable: R8XX.SIEN0, bits: { ...SCSI, selected: 0x20, reselected: 0x10 } },
  {
    status: R8XX.SIST1,
    enable: R8XX.SIEN1,
    bits: { "selection timeout": 0x04, "general timer": 0x02, "handshake timer": 0x01 },
  },
];

/** DSTAT comes first. */
export const statusRegisters = (is8xx: boolean): readonly StatusRegister[] => (is8xx ? OF_8XX : OF_700);

/** While masked, these only leave their bit. All others halt the processor even so. */
export const NON_FATAL: readonly Cause[] = [
  "attention",
  "function complete",
  "selected",
  "reselected",
  "general timer",
  "handshake timer",
];

/** Thrown by an instruction that halts the processor. */
export class Halt {
  readonly causes: readonly Cause[];

  constructor(...causes: Cause[]) {
    this.causes = causes;
  }
}
