import { bit, bits, type Field, uint, uint64 } from "../../wire/layout.js";
import type { Command, Policy } from "../command.js";

type RangeFields = {
  readonly lba: Field<number>;
  readonly blocks: Field<number>;
  readonly referenceTag?: Field<number>;
  readonly applicationTag?: Field<number>;
  readonly applicationTagMask?: Field<number>;
};

/** One of the CDB lengths in which SBC-3 addresses a range of blocks. */
export interface BlockForm {
  readonly length: number;
  /** The byte that holds the protect field and the flags. */
  readonly flags: number;
  readonly range: RangeFields;
  readonly groupNumber: Field<number>;
  readonly offered: Policy["offered"];
}

/** Where a command stands in the opcode space, and in which form. */
export interface Variant {
  readonly opcode: number;
  readonly serviceAction?: number;
  readonly form: BlockForm;
}

function form(
  length: number,
  flags: number,
  group: number,
  range: RangeFields,
  offered: Policy["offered"] = "always",
): BlockForm {
  return { length, flags, range, groupNumber: bits(group, 4, 5), offered };
}

export const form10 = form(10, 1, 6, { lba: uint(2, 4), blocks: uint(7, 2) });
export const form12 = form(12, 1, 10, { lba: uint(2, 4), blocks: uint(6, 4) });
export const form16 = form(16, 1, 14, { lba: uint64(2), blocks: uint(10, 4) });
const range32 = { lba: uint64(12), blocks: uint(28, 4) };
const tags = { referenceTag: uint(20, 4), applicationTag: uint(24, 2), applicationTagMask: uint(26, 2) };
/** SBC-3 §4.22.2: the commands that name expected tags exist only under type 2 protection. */
export const form32 = form(32, 10, 6, { ...range32, ...tags }, (unit) => unit.protectionType === 2);
/** The XOR commands' long form names no tags. It is there for protected media, and for addresses past 2^32. */
export const untaggedForm32 = form(
  32,
  10,
  6,
  range32,
  (unit) => unit.protectionType !== 0 || unit.disk.blocks > 2 ** 32,
);

export function variableLength(serviceAction: number, shape: BlockForm = form32): Variant {
  return { opcode: 0x7f, serviceAction, form: shape };
}

/** The columns of a row that follow from its variant. */
export function identify(
  name: string,
  { opcode, serviceAction, form: { length, offered } }: Variant,
): Pick<Command, "name" | "opcode" | "serviceAction" | "length" | "offered"> {
  return { name: `${name} (${length})`, opcode, serviceAction, length, offered };
}

export function protectedRange({ range, flags }: BlockForm): RangeFields & { protect: Field<number> } {
  return { ...range, protect: bits(flags, 7, 3) };
}

export function cacheControl({ flags }: BlockForm): { dpo: Field<boolean>; fua: Field<boolean> } {
  return { dpo: bit(flags, 4), fua: bit(flags, 3) };
}

/** The group number, and the FUA_NV bit that SBC-3 made obsolete. */
export function transferHints({ flags, groupNumber }: BlockForm): Field<unknown>[] {
  return [groupNumber, bit(flags, 1)];
}
