import { accessSync, constants, existsSync } from "node:fs";
import { access, mkdir, readdir, readFile, realpath, rename, writeFile } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { codeOf, messageOf, SpindleError } from "../core/spindle-error.js";
import { causeOf, isCorruption, writeFailure } from "./leveldb.js";
import { syncDirectory, syncFile } from "./sync-path.js";

export const FORMAT_VERSION = 1;
/** Outside LevelDB, because opening a database rewrites it, and one of a newer format must stay untouched. */
const FORMAT_FILE = "spindle.json";
const FORMAT_DRAFT = `${FORMAT_FILE}.new`;

async function checkFormat(directory: string): Promise<void> {
  const text = await readFile(join(directory, FORMAT_FILE), "utf8");
  let format: unknown;
  try {
    format = JSON.parse(text).format;
  } catch {
    // Reported below, with the other ways of not naming a format.
  }
  if (typeof format === "number" && format > FORMAT_VERSION) {
    const problem = `it holds data of format ${format}, and this version reads up to format ${FORMAT_VERSION}`;
    throw new SpindleError("data-too-new", `${problem}; upgrade Spindle`);
  }
  if (format !== FORMAT_VERSION) throw new SpindleError("data-damaged", `its ${FORMAT_FILE} names no format`);
}

async function stampFormat(directory: string): Promise<void> {
  const draft = join(directory, FORMAT_DRAFT);
  await writeFile(draft, `${JSON.stringify({ format: FORMAT_VERSION })}\n`);
  await syncFile(draft);
  await rename(draft, join(directory, FORMAT_FILE));
  await syncDirectory(directory);
}

/** Creates a directory and its missing parents, durably. It holds disks and CHAP secrets, so only its owner may look. */
export async function makeDirectory(path: string): Promise<void> {
  const topmost = await mkdir(path, { recursive: true, mode: 0o700 });
  if (topmost === undefined) return;
  for (let made = path; made.length >= topmost.length; made = dirname(made)) await syncDirectory(dirname(made));
}

/**
 * LevelDB renames LOG to LOG.old and starts a new one before it takes its lock, so a second server would disturb
 * the first one's directory; and the file grows without bound. With these two in its way, it keeps no such log.
 */
export async function blockInfoLog(leveldb: string): Promise<void> {
  await mkdir(join(leveldb, "LOG"), { recursive: true });
  await writeFile(join(leveldb, "LOG.old"), "", { flag: "a" });
}

/** The parts of a data directory, by their real paths. */
export interface DataDirectory {
  readonly root: string;
  readonly catalog: string;
  readonly segments: string;
  readonly keys: string;
}

/** Checks a data directory, or makes one. */
export async function prepareDataDirectory(path: string): Promise<DataDirectory> {
  const directory = resolve(path);
  await makeDirectory(directory);
  const names = await readdir(directory);
  const stamped = names.includes(FORMAT_FILE);
  if (stamped) await checkFormat(directory);
  await access(directory, constants.W_OK);
  if (!stamped && names.includes("leveldb")) {
    throw new SpindleError("data-foreign", `it has a leveldb folder but no ${FORMAT_FILE}, so it is not Spindle's`);
  }
  if (!stamped) await stampFormat(directory);
  const root = await realpath(directory);
  const [catalog, segments] = [join(root, "leveldb", "catalog"), join(root, "leveldb", "segments")];
  for (const part of [catalog, segments]) await makeDirectory(part);
  await blockInfoLog(catalog);
  return { root, catalog, segments, keys: join(root, "keys") };
}

const CAUSES: Readonly<Record<string, readonly [code: string, problem: string]>> = {
  LEVEL_LOCKED: ["data-locked", "another server is using it"],
  EACCES: ["data-unwritable", "it is not writable (permission denied)"],
  EPERM: ["data-unwritable", "it is not writable (permission denied)"],
  EROFS: ["data-unwritable", "it is on a read-only file system"],
  ENOSPC: ["data-unwritable", "its disk is full"],
  EEXIST: ["data-unwritable", "it is a file, not a directory"],
  ENOTDIR: ["data-unwritable", "its path leads through a file"],
};

/** Words whatever went wrong while opening a data directory as one line. */
export function explainOpenFailure(path: string, thrown: unknown): SpindleError {
  const error = causeOf(thrown);
  const unknown = isCorruption(error) ? "data-damaged" : "data-unusable";
  const fallback = [error instanceof SpindleError ? error.code : unknown, messageOf(error)] as const;
  const [code, problem] = CAUSES[writeFailure(error).kind === "full" ? "ENOSPC" : (codeOf(error) ?? "")] ?? fallback;
  return new SpindleError(code, `cannot use the data directory ${resolve(path)}: ${problem}`, { cause: thrown });
}

export function holdsData(path: string): boolean {
  return existsSync(join(path, FORMAT_FILE));
}

/** For whoever must not make a data directory by opening it. */
export function requireData(path: string): void {
  try {
    accessSync(join(path, FORMAT_FILE));
  } catch (error) {
    const problem = existsSync(path)
      ? `it has no ${FORMAT_FILE}, so it holds no data of Spindle's`
      : "it does not exist";
    throw explainOpenFailure(path, codeOf(error) === "ENOENT" ? new SpindleError("data-absent", problem) : error);
  }
}
