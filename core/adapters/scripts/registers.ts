/** Offsets that all the chips share. */
export const Common = {
  SCNTL0: 0x00,
  SCNTL1: 0x01,
  SCID: 0x04,
  SXFER: 0x05,
  SFBR: 0x08,
  SBCL: 0x0b,
  DSTAT: 0x0c,
  SSTAT0: 0x0d,
  SSTAT1: 0x0e,
  SSTAT2: 0x0f,
  TEMP: 0x1c,
  DFIFO: 0x20,
  DBC: 0x24,
  DCMD: 0x27,
  DNAD: 0x28,
  DSP: 0x2c,
  DSPS: 0x30,
  DIEN: 0x39,
  DCNTL: 0x3b,
} as const;

/** NCR 53C700 Data Manual, chapter 4. */
export const R700 = {
  ...Common,
  ...{ SDID: 0x02, SIEN: 0x03, SODL: 0x06, SOCL: 0x07, SIDL: 0x09, SBDL: 0x0a },
  ...{ CTEST0: 0x14, CTEST1: 0x15, CTEST2: 0x16, CTEST3: 0x17, CTEST4: 0x18, CTEST5: 0x19, CTEST6: 0x1a, CTEST7: 0x1b },
  ...{ ISTAT: 0x21, DMODE: 0x34, DWT: 0x3a },
} as const;

/** Symbios PCI-SCSI Programming Guide, chapter 6. */
export const R8XX = {
  ...Common,
  ...{ SCNTL2: 0x02, SCNTL3: 0x03, SDID: 0x06, GPREG: 0x07, SOCL: 0x09, SSID: 0x0a, DSA: 0x10, ISTAT: 0x14 },
  ...{ CTEST0: 0x18, CTEST1: 0x19, CTEST2: 0x1a, CTEST3: 0x1b, CTEST4: 0x21, CTEST5: 0x22, CTEST6: 0x23 },
  ...{ SCRATCHA: 0x34, DMODE: 0x38, SBR: 0x3a, ADDER: 0x3c, SIEN0: 0x40, SIEN1: 0x41, SIST0: 0x42, SIST1: 0x43 },
  ...{ SLPAR: 0x44, MACNTL: 0x46, GPCNTL: 0x47, STIME0: 0x48, STIME1: 0x49, RESPID: 0x4a },
  ...{ STEST0: 0x4c, STEST1: 0x4d, STEST2: 0x4e, STEST3: 0x4f, SIDL: 0x50, SODL: 0x54, SBDL: 0x58, SCRATCHB: 0x5c },
} as const;

export const SWIDE = 0x45;
const SCRATCHC = 0x60;

export const Scntl0 = { checkParity: 0x08, attentionOnParity: 0x02, target: 0x01 } as const;
/** Bit 5 lets a 53C700 be selected and reselected. On a 53C8xx it is DHP, which the 53C700 has in SXFER. */
export const Scntl1 = { respond: 0x20, noHalt: 0x20, connected: 0x10, reset: 0x08 } as const;
export const Scntl2 = {
  disconnectUnexpected: 0x80,
  chained: 0x40,
  wideSend: 0x08,
  anyCdbLength: 0x02,
  wideReceive: 0x01,
} as const;
export const Scntl3 = { ultra: 0x80, wide: 0x08 } as const;
export const Scid = { reselectable: 0x40, selectable: 0x20 } as const;
export const Sxfer = { noHalt: 0x80 } as const;
export const Ssid = { valid: 0x80 } as const;
export const Socl = { ack: 0x40, attention: 0x08 } as const;
export const Istat = {
  abort: 0x80,
  reset: 0x40,
  signal: 0x20,
  semaphore: 0x10,
  connected: 0x08,
  onTheFly: 0x04,
  /** The 53C700's meaning of bit 2. */
  pointerEmpty: 0x04,
  scsiPending: 0x02,
  dmaPending: 0x01,
} as const;
export const Dstat = { fifoEmpty: 0x80 } as const;
export const Dmode = { manual: 0x01 } as const;
/** Bit 0 resets a 53C700. On a 53C8xx it keeps the IDs of a selection out of SFBR. */
export const Dcntl = { singleStep: 0x10, start: 0x04, noIrq: 0x02, reset: 0x01, keepSfbr: 0x01 } as const;

export interface Register {
  readonly name: string;
  readonly offset: number;
  readonly bytes: number;
}

function listOf(offsets: Readonly<Record<string, number>>, wide = false): Register[] {
  const bytesOf = (name: string): number => {
    if (/^(DSA|TEMP|DNAD|DSPS?|ADDER|SCRATCH.?)$/.test(name)) return 4;
    return name === "DBC" ? 3 : wide && /^(SIDL|SODL|SBDL|RESPID)$/.test(name) ? 2 : 1;
  };
  const list = Object.entries(offsets).map(([name, offset]) => ({ name, offset, bytes: bytesOf(name) }));
  return list.sort((a, b) => a.offset - b.offset);
}

const moreScratch = Object.fromEntries([..."CDEFGHIJ"].map((letter, at) => [`SCRATCH${letter}`, SCRATCHC + 4 * at]));

export const REGISTERS = {
  of700: listOf(R700),
  of710: listOf({ ...R700, DSA: 0x10, CTEST8: 0x22, LCRC: 0x23, SCRATCH: 0x34, DMODE: 0x38, ADDER: 0x3c }),
  narrow: listOf(R8XX),
  wide: listOf({ ...R8XX, SWIDE }, true),
  enhanced: listOf({ ...R8XX, SWIDE, ...moreScratch }, true),
} as const;

/** The name of each byte, as a program spells it: DSA0 to DSA3. */
export function byteNames(registers: readonly Register[]): [name: string, offset: number][] {
  return registers.flatMap(({ name, offset, bytes }) =>
    Array.from({ length: bytes }, (_, at): [string, number] => [bytes > 1 ? `${name}${at}` : name, offset + at]),
  );
}
