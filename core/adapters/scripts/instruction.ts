/* The first word of an instruction, which loads DCMD and DBC. Symbios PCI-SCSI Programming Guide, chapter 3. */

export interface BitField {
  readonly shift: number;
  readonly width: number;
}

const field = (high: number, low: number): BitField => ({ shift: low, width: high - low + 1 });

export const Bits = {
  class: field(31, 30),
  opcode: field(29, 27),
  phase: field(26, 24),
  operator: field(26, 24),
  count: field(23, 0),
  /** One bit for each ID, on the 53C700 and 53C710. */
  idMask: field(23, 16),
  id: field(19, 16),
  register: field(22, 16),
  immediate: field(15, 8),
  mask: field(15, 8),
  data: field(7, 0),
  loadCount: field(2, 0),
  whole: field(31, 0),
} as const;

export const ones = ({ width }: BitField): number => 2 ** width - 1;
export const get = (word: number, bits: BitField): number => ((word >>> bits.shift) & ones(bits)) >>> 0;
export const put = (value: number, bits: BitField): number => ((value & ones(bits)) << bits.shift) >>> 0;
export const signed24 = (word: number): number => (word << 8) >> 8;

export const Class = { blockMove: 0, io: 1, control: 2, memory: 3 } as const;

export const MoveFlag = {
  pointer: 1 << 29,
  table: 1 << 28,
  /** MOVE for an initiator, and CHMOV for a target. */
  opcode: 1 << 27,
} as const;

/** The first three have another meaning for a target. The last three are register moves. */
export const IoOpcode = {
  select: 0,
  disconnect: 1,
  wait: 2,
  set: 3,
  clear: 4,
  fromSfbr: 5,
  toSfbr: 6,
  inPlace: 7,
} as const;

export const IoFlag = { relative: 1 << 26, table: 1 << 25, attention: 1 << 24, sfbrOperand: 1 << 23 } as const;
/** What SET and CLEAR act on. */
export const Latch = { ACK: 1 << 6, ATN: 1 << 3, TARGET: 1 << 9, CARRY: 1 << 10 } as const;
export const Operator = { load: 0, shl: 1, or: 2, xor: 3, and: 4, shr: 5, add: 6, addWithCarry: 7 } as const;

export const ControlOpcode = { JUMP: 0, CALL: 1, RETURN: 2, INT: 3 } as const;
export const ControlFlag = {
  relative: 1 << 23,
  carry: 1 << 21,
  onTheFly: 1 << 20,
  ifTrue: 1 << 19,
  data: 1 << 18,
  /** For a target, it tests ATN. */
  phase: 1 << 17,
  wait: 1 << 16,
} as const;

export const MemoryFlag = {
  loadStore: 1 << 29,
  dsaRelative: 1 << 28,
  storeNoFlush: 1 << 25,
  load: 1 << 24,
  moveNoFlush: 1 << 24,
} as const;

/** In the order of their codes. */
export const PHASE_NAMES = ["DATA_OUT", "DATA_IN", "CMD", "STATUS", "RES4", "RES5", "MSG_OUT", "MSG_IN"] as const;

export const WORD_BYTES = 4;
export const TABLE_ENTRY_BYTES = 8;

/** A memory move has three words, and every other instruction two. */
export function wordsIn(first: number): number {
  return get(first, Bits.class) === Class.memory && !(first & MemoryFlag.loadStore) ? 3 : 2;
}

export const hex = (value: number, digits = 1): string =>
  `0x${(value >>> 0).toString(16).toUpperCase().padStart(digits, "0")}`;
