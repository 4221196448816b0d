import { readdir, readFile, stat, truncate } from "node:fs/promises";
import { join } from "node:path";
import { Cursor, SEQUENCE_BYTES } from "./encoding.js";
import { readLog } from "./log-file.js";
import type { ListedTable } from "./table-check.js";

/** The fields of a record of a MANIFEST, from LevelDB's db/version_edit.cc. The others are one number each. */
const Tag = { comparator: 1, logNumber: 2, compactPointer: 5, deletedFile: 6, newFile: 7 } as const;

/** What the files of a LevelDB that nobody has open say of it. */
export interface Inspection {
  readonly tables: readonly ListedTable[];
  /** The paths of those of its CURRENT, its MANIFEST and its logs that are damaged. */
  readonly damaged: readonly string[];
}

interface Version {
  readonly tables: Map<number, ListedTable>;
  /** Older logs are in tables already. */
  firstLog: number;
}

function applyEdit(version: Version, edit: Cursor, directory: string): void {
  const key = (): Buffer => edit.take().subarray(0, -SEQUENCE_BYTES);
  while (edit.at < edit.bytes.length) {
    const tag = edit.varint();
    // A length, a level or a counter.
    const value = edit.varint();
    if (tag === Tag.comparator) edit.take(value);
    else if (tag === Tag.logNumber) version.firstLog = value;
    else if (tag === Tag.compactPointer) edit.take();
    else if (tag === Tag.deletedFile) version.tables.delete(edit.varint());
    else if (tag === Tag.newFile) {
      const number = edit.varint();
      const path = join(directory, `${String(number).padStart(6, "0")}.ldb`);
      version.tables.set(number, { path, size: edit.varint(), first: key(), last: key() });
    }
  }
}

/** One that a crash caught while it was being made holds none, and may not open. */
export async function holdsRecords(directory: string): Promise<boolean> {
  const files = (await readdir(directory)).filter((name) => /\.(log|ldb)$/.test(name));
  return (await Promise.all(files.map((name) => stat(join(directory, name))))).some(({ size }) => size > 0);
}

/**
 * To be done before LevelDB opens a directory, which deletes whatever it could not make sense of. It changes nothing but
 * to cut an unfinished record off the MANIFEST.
 */
export async function inspect(directory: string, { eachSynced }: { eachSynced: boolean }): Promise<Inspection> {
  const names = await readdir(directory);
  const current = names.includes("CURRENT") ? await readFile(join(directory, "CURRENT"), "latin1") : "";
  const manifest = names.find((name) => name.startsWith("MANIFEST-") && current === `${name}\n`);
  if (!manifest) return { tables: [], damaged: [join(directory, "CURRENT")] };

  const { records, flaw } = readLog(await readFile(join(directory, manifest)), true);
  if (flaw?.damage || records.length === 0) return { tables: [], damaged: [join(directory, manifest)] };
  const version: Version = { tables: new Map(), firstLog: 0 };
  for (const pieces of records) applyEdit(version, new Cursor(Buffer.concat(pieces)), directory);

  const logs = names.filter((name) => /^\d+\.log$/.test(name));
  const wanted = logs.filter((name) => Number.parseInt(name, 10) >= version.firstLog);
  // The log that a MANIFEST names goes only after a later record is durable. Without it, that record has been lost.
  const cutShort = !wanted.some((name) => Number.parseInt(name, 10) === version.firstLog);
  const damaged = cutShort ? [join(directory, manifest)] : [];
  for (const path of wanted.map((name) => join(directory, name))) {
    if (readLog(await readFile(path), eachSynced).flaw?.damage) damaged.push(path);
  }
  // LevelDB would refuse to open for a last record that a power loss has left partly blank.
  if (flaw && damaged.length === 0) await truncate(join(directory, manifest), flaw.at);
  return { tables: [...version.tables.values()], damaged };
}
