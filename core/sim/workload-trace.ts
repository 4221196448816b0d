import { parseSize } from "../size.js";
import { invalidSetting } from "./workload-limits.js";
import { BLOCK_BYTES, MAX_REQUEST_BYTES, MAX_REQUESTS } from "./workload-settings.js";

/** One read or write, as an application issues it. */
export interface Access {
  readonly disk: number;
  readonly read: boolean;
  readonly lba: number;
  readonly bytes: number;
}

export interface TracedAccess extends Access {
  readonly milliseconds: number;
}

const COLUMNS = 5;
const MAX_MILLISECONDS = 86_400_000;
const MAX_LBA = 2 ** 48;
const DECIMAL = /^\d+(\.\d+)?$/;
const WHOLE = /^\d+$/;

/** The access, or what is wrong with it. */
function parseLine(line: string, disks: number, earliest: number): TracedAccess | string {
  const columns = line.split(/\s*,\s*|\s+/);
  if (columns.length !== COLUMNS)
    return `expected time, disk, R or W, block and size, but found ${columns.length} columns`;
  const [time = "", disk = "", operation = "", lba = "", size = ""] = columns.map((column) => column.slice(0, 40));
  const bytes = parseSize(size);
  if (!DECIMAL.test(time) || Number(time) > MAX_MILLISECONDS) {
    return `time "${time}" is not a number of milliseconds from 0 to ${MAX_MILLISECONDS}`;
  }
  if (Number(time) < earliest) return `time ${time} is earlier than that of the request before it`;
  if (!WHOLE.test(disk) || Number(disk) >= disks) return `disk "${disk}" is not one of 0 to ${disks - 1}`;
  if (!/^(r|w|read|write)$/i.test(operation)) return `operation "${operation}" is neither R nor W`;
  if (!WHOLE.test(lba) || Number(lba) > MAX_LBA) return `block "${lba}" is not a whole number from 0 to ${MAX_LBA}`;
  if (!bytes || bytes % BLOCK_BYTES !== 0 || bytes > MAX_REQUEST_BYTES) {
    return `size "${size}" is not a multiple of ${BLOCK_BYTES} bytes from ${BLOCK_BYTES} to ${MAX_REQUEST_BYTES}`;
  }
  return { milliseconds: Number(time), disk: Number(disk), read: /^r/i.test(operation), lba: Number(lba), bytes };
}

/**
 * Reads one request a line: its time in milliseconds, its disk from 0, R or W, its first block and its size, as in
 * `1.5 0 R 2048 64KiB`. Spaces or commas divide the columns, and `#` starts a comment.
 */
export function parseTrace(text: string, disks: number): TracedAccess[] {
  const accesses: TracedAccess[] = [];
  for (const [index, whole] of text.split("\n").entries()) {
    const line = (whole.split("#", 1)[0] ?? "").trim();
    if (line === "") continue;
    const full = accesses.length === MAX_REQUESTS && `a trace may have at most ${MAX_REQUESTS} requests`;
    const access = full || parseLine(line, disks, accesses.at(-1)?.milliseconds ?? 0);
    if (typeof access === "string") throw invalidSetting(`trace line ${index + 1}: ${access}`);
    accesses.push(access);
  }
  if (accesses.length === 0) throw invalidSetting("the trace has no requests");
  return accesses;
}
