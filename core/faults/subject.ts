import { type AnyCdb, type Command, columnFor } from "../scsi/command.js";
import type { BlockRange } from "../scsi/medium.js";

export const ACCESSES = ["read", "write", "flush", "unmap"] as const;
export type Access = (typeof ACCESSES)[number];

/** What rules and traces go by in a command. */
export interface Subject {
  readonly name: string;
  readonly opcode: number;
  readonly access: Access | undefined;
  /** The blocks that the CDB names, if it reads or changes any. */
  readonly range: BlockRange | undefined;
}

const SHORT_CDB_BYTES = 6;
const SHORT_CDB_MOST_BLOCKS = 256;

/** "READ (16)" is a "READ". */
export function familyOf(name: string): string {
  return name.replace(/ \(\d+\)$/, "");
}

/** Whether a user's text names a command, in any case and with or without its length. */
export function namesCommand(text: string, name: string): boolean {
  const squeezed = (words: string): string => words.toUpperCase().replace(/[^A-Z\d]/g, "");
  return [name, familyOf(name)].some((candidate) => squeezed(candidate) === squeezed(text));
}

/** Whether a user's text for a command is a number. */
export function isOpcode(text: string): boolean {
  return /^(\d{1,3}|0x[\da-f]{1,2})$/i.test(text);
}

function accessOf(row: Command, cdb: AnyCdb): Access | undefined {
  const family = familyOf(row.name);
  if (family === "READ" || family === "VERIFY") return "read";
  if (family === "SYNCHRONIZE CACHE") return "flush";
  if (family === "UNMAP" || (family === "WRITE SAME" && cdb.unmap === true)) return "unmap";
  const writesBlocks = family === "WRITE" || "lba" in cdb;
  return writesBlocks && columnFor(row.writesMedium, cdb) ? "write" : undefined;
}

export function subjectOf(row: Command, cdb: AnyCdb): Subject {
  const access = accessOf(row, cdb);
  const { lba, blocks } = cdb;
  const named = access !== undefined && access !== "flush" && typeof lba === "number" && typeof blocks === "number";
  const range = named
    ? { lba, blocks: row.length === SHORT_CDB_BYTES ? blocks || SHORT_CDB_MOST_BLOCKS : blocks }
    : undefined;
  return { name: row.name, opcode: row.opcode, access, range };
}

export function overlapOf(a: BlockRange, b: BlockRange): BlockRange | undefined {
  const lba = Math.max(a.lba, b.lba);
  const blocks = Math.min(a.lba + a.blocks, b.lba + b.blocks) - lba;
  return blocks > 0 ? { lba, blocks } : undefined;
}
