import { readdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { SpindleError } from "../core/spindle-error.js";
import { BlockLog } from "./blocks/block-log.js";
import { Catalog } from "./catalog.js";
import { type DataDirectory, explainOpenFailure, prepareDataDirectory } from "./data-directory.js";
import { Database } from "./database.js";
import { holdsRecords, inspect } from "./files/inspection.js";
import { isTableSound, type ListedTable } from "./files/table-check.js";
import { isPageKey } from "./keys.js";
import { refuseIfLocked } from "./leveldb.js";
import { LossPolicy } from "./loss-policy.js";

/** Asking LevelDB for a lock that this process holds would close the file, and with it drop the first lock. */
const openInThisProcess = new Set<string>();

/** A data directory that is locked and recovered. Nothing is at work on it yet. */
export interface OpenData {
  readonly paths: DataDirectory;
  readonly log: BlockLog;
  readonly catalog: Catalog;
  /** Only for a check, and as found before LevelDB could compact them. */
  readonly damagedCatalogTables: readonly string[];
  close(): Promise<void>;
}

/** Looks for damage that would make the catalog show an older state. Resolves with its tables. */
async function vetCatalog({ catalog, segments }: DataDirectory, policy: LossPolicy): Promise<readonly ListedTable[]> {
  await refuseIfLocked(catalog);
  if (!(await holdsRecords(catalog))) {
    if ((await readdir(segments)).length > 0) throw new SpindleError("data-damaged", "its catalog is missing");
    // LevelDB names its first MANIFEST before that is durable, so a power loss can leave one that it will not open.
    await rm(join(catalog, "CURRENT"), { force: true });
    return [];
  }
  const { tables, damaged } = await inspect(catalog, { eachSynced: true });
  for (const path of damaged) policy.damaged(path);
  for (const table of tables) {
    // A page that is stale or missing gives itself away, and costs only the blocks under it.
    if (!(await isTableSound(table, (from, to) => !isPageKey(from) || !isPageKey(to)))) policy.damaged(table.path);
  }
  return tables;
}

/** `onError` hears of failures in background work, and of a loss that the owner has accepted. */
export async function openData(
  directory: string,
  onError: (error: unknown) => void,
  purpose: "serve" | "check",
): Promise<OpenData> {
  let claimed: string | undefined;
  let database: Database | undefined;
  let opened: BlockLog | undefined;
  const close = async (): Promise<void> => {
    try {
      await Promise.resolve(opened?.close()).finally(() => database?.close());
    } finally {
      if (claimed) openInThisProcess.delete(claimed);
    }
  };
  try {
    const paths = await prepareDataDirectory(directory);
    if (openInThisProcess.has(paths.root)) throw new SpindleError("data-locked", "another server is using it");
    openInThisProcess.add(paths.root);
    claimed = paths.root;
    const policy = new LossPolicy(paths.root, purpose === "serve" ? onError : undefined);
    const damagedCatalogTables: string[] = [];
    for (const table of await vetCatalog(paths, policy)) {
      if (purpose === "check" && !(await isTableSound(table))) damagedCatalogTables.push(table.path);
    }
    database = await Database.open(paths.catalog);
    const log = await BlockLog.open(paths.segments, database, policy, onError);
    opened = log;
    const catalog = await Catalog.load(database, () => log.mend().then(() => log.flush()));
    await policy.spendConsent();
    return { paths, log, catalog, damagedCatalogTables, close };
  } catch (error) {
    await close().catch(onError);
    throw explainOpenFailure(directory, error);
  }
}
