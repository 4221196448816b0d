import type { TaskAttribute } from "../../scsi/task.js";
import { bit, bits, bytes, type Field, Layout, uint } from "../../wire/layout.js";

export const Action = { free: 0, start: 1, abort: 2 } as const;
export const Completion = { free: 0, good: 1, aborted: 2, notFound: 3, error: 4 } as const;
export const Direction = { unchecked: 0, in: 1, out: 2, none: 3 } as const;
export const CcbOpcode = {
  plain: 0x00,
  scatterGather: 0x02,
  residual: 0x03,
  scatterGatherResidual: 0x04,
  deviceReset: 0x81,
} as const;

/** By a CCB's tag type. */
export const TAG_TYPES: readonly TaskAttribute[] = ["simple", "head-of-queue", "ordered"];
export const LONGEST_CDB = 12;
export const MOST_SEGMENTS = 8192;
/** How many CCBs the board holds. */
export const CCB_SLOTS = 32;

export function littleEndian(offset: number, length: number): Field<number> {
  return {
    ...uint(offset, length),
    get: (buffer: Buffer): number => buffer.readUIntLE(offset, length),
    set: (buffer: Buffer, value: number): void => void buffer.writeUIntLE(value, offset, length),
  };
}

const common = {
  opcode: uint(0, 1),
  direction: bits(1, 4, 2),
  cdbLength: uint(2, 1),
  senseLength: uint(3, 1),
  btstat: uint(14, 1),
  sdstat: uint(15, 1),
};

/** The CDB follows it, and then the sense. */
export const ccb24 = new Layout(18, {
  ...common,
  target: bits(1, 7, 3),
  lun: bits(1, 2, 3),
  dataLength: uint(4, 3),
  dataPointer: uint(7, 3),
  linkPointer: uint(10, 3),
});

export const ccb32 = new Layout(40, {
  ...common,
  dataLength: littleEndian(4, 4),
  dataPointer: littleEndian(8, 4),
  target: uint(16, 1),
  tagType: bits(17, 7, 2),
  tagged: bit(17, 5),
  lun: bits(17, 2, 3),
  cdb: bytes(18, LONGEST_CDB),
  noInterrupt: bit(30, 7),
  noStatus: bit(30, 6),
  noData: bit(30, 5),
  noLengthError: bit(30, 4),
  noDisconnect: bit(30, 3),
  linkPointer: littleEndian(32, 4),
  sensePointer: littleEndian(36, 4),
});

export const mailbox32 = new Layout(8, {
  pointer: littleEndian(0, 4),
  btstat: uint(4, 1),
  sdstat: uint(5, 1),
  code: uint(7, 1),
});

type Numbers<Name extends string> = Layout<Record<Name, Field<number>>>;

/** What differs between the two addressing modes. */
export interface Format {
  /** How many bytes its pointers and lengths can count. */
  readonly space: number;
  /** The parameters of the command that selects it. */
  readonly ring: Numbers<"count" | "base">;
  readonly mailbox: Numbers<"code" | "pointer">;
  readonly ccb: typeof ccb24 | typeof ccb32;
  readonly segment: Numbers<"length" | "address">;
}

export const FORMAT_24: Format = {
  space: 2 ** 24,
  ring: new Layout(4, { count: uint(0, 1), base: uint(1, 3) }),
  mailbox: new Layout(4, { code: uint(0, 1), pointer: uint(1, 3) }),
  ccb: ccb24,
  segment: new Layout(6, { length: uint(0, 3), address: uint(3, 3) }),
};

export const FORMAT_32: Format = {
  space: 2 ** 32,
  ring: new Layout(5, { count: uint(0, 1), base: littleEndian(1, 4) }),
  mailbox: mailbox32,
  ccb: ccb32,
  segment: new Layout(8, { length: littleEndian(0, 4), address: littleEndian(4, 4) }),
};

/** The parameters of SET ADAPTER OPTIONS. Each mask has a bit for each target. */
export const adapterOptions = new Layout(3, { length: uint(0, 1), noDisconnect: uint(1, 1), noBusyRetry: uint(2, 1) });
