/** The control signals, as bits of `Bus.lines`. A set bit is an asserted signal. */
export const Line = {
  io: 0x001,
  cd: 0x002,
  msg: 0x004,
  req: 0x008,
  ack: 0x010,
  atn: 0x020,
  sel: 0x040,
  bsy: 0x080,
  rst: 0x100,
} as const;

export const PHASE_LINES = Line.msg | Line.cd | Line.io;

/** The information transfer phases, as the values of MSG, C/D and I/O. */
export const Phase = {
  dataOut: 0,
  dataIn: 1,
  command: 2,
  status: 3,
  dtDataOut: 4,
  dtDataIn: 5,
  messageOut: 6,
  messageIn: 7,
} as const;
export type Phase = (typeof Phase)[keyof typeof Phase];

export const isInbound = (phase: Phase): boolean => (phase & Line.io) !== 0;
export const isData = (phase: Phase): boolean => (phase & Line.cd) === 0;
export const isDoubleTransition = (phase: Phase): boolean => isData(phase) && (phase & Line.msg) !== 0;

/** `Bus.data` holds DB(15-0) and, above them, these. In a DT phase P_CRCA is the target's flag and not parity. */
export const P_CRCA = 0x10000;
export const P1 = 0x20000;
export const DATA_LINES = 0xffff;

/** Whether the parity line of a byte is asserted, which makes the number of asserted lines odd. */
export function parityOf(byte: number): boolean {
  const nibble = (byte ^ (byte >> 4)) & 0xf;
  return ((0x9669 >> nibble) & 1) !== 0;
}

export function withParity(word: number, wide: boolean): number {
  return word | (parityOf(word & 0xff) ? P_CRCA : 0) | (wide && parityOf(word >> 8) ? P1 : 0);
}

export function hasGoodParity(data: number, wide: boolean): boolean {
  const lines = wide ? DATA_LINES : 0xff;
  return withParity(data & lines, wide) === (data & (lines | P_CRCA | (wide ? P1 : 0)));
}

/** IDs from the highest priority in arbitration to the lowest. */
export const IDS_BY_PRIORITY: readonly number[] = [7, 6, 5, 4, 3, 2, 1, 0, 15, 14, 13, 12, 11, 10, 9, 8];

/** The ID bits that lose to an ID. */
export function lowerThan(id: number): number {
  const below = (1 << id) - 1;
  return id < 8 ? below | 0xff00 : below & 0xff00;
}

/** The ID of the highest bit that is set. */
export const idOf = (bits: number): number => 31 - Math.clz32(bits);
