import { resolve } from "node:path";
import { messageOf, SpindleError } from "../core/spindle-error.js";
import { Checker } from "../storage/checker.js";
import { requireData } from "../storage/data-directory.js";
import type { Flaws } from "../storage/scrub.js";
import type { VolumeRecord } from "./topology/volume-record.js";

export interface Finding extends Flaws {
  readonly volume: string;
  readonly snapshot?: string;
  readonly blockSize: number;
}

export interface CheckReport {
  readonly data: string;
  readonly sound: boolean;
  /** Why a server would not start on it. Nothing else has been checked then. */
  readonly refusal?: string;
  readonly volumes: number;
  readonly snapshots: number;
  /** The block data that was read. What volumes and snapshots share counts once. */
  readonly bytes: number;
  readonly findings: readonly Finding[];
  readonly damagedFiles: readonly string[];
}

async function scrubAll(checker: Checker): Promise<Omit<CheckReport, "data">> {
  const volumes = checker.catalog.under("volume/") as [string, VolumeRecord][];
  const findings: Finding[] = [];
  let snapshots = 0;
  for (const [volume, record] of volumes.sort(([a], [b]) => (a < b ? -1 : 1))) {
    snapshots += checker.snapshots(record).length;
    for (const snapshot of [undefined, ...checker.snapshots(record)]) {
      const flaws = await checker.scrub(record, (snapshot ?? record).blocks, snapshot);
      if (flaws.damaged.length + flaws.marked.length === 0) continue;
      findings.push({ volume, ...(snapshot && { snapshot: snapshot.name }), blockSize: record.blockSize, ...flaws });
    }
  }
  const damagedFiles = await checker.damagedFiles(volumes.map(([, record]) => record));
  const sound = damagedFiles.length === 0 && findings.every(({ damaged }) => damaged.length === 0);
  return { sound, volumes: volumes.length, snapshots, bytes: checker.bytesRead, findings, damagedFiles };
}

/** Reads back everything in the data directory of a stopped server. It throws if that is absent or in use. */
export async function checkData(directory: string, onError: (error: unknown) => void): Promise<CheckReport> {
  const data = resolve(directory);
  requireData(data);
  let checker: Checker;
  try {
    checker = await Checker.open(data, onError);
  } catch (error) {
    if (!(error instanceof SpindleError && error.code === "data-damaged")) throw error;
    const nothing = { volumes: 0, snapshots: 0, bytes: 0, findings: [], damagedFiles: [] };
    return { data, sound: false, refusal: messageOf(error), ...nothing };
  }
  try {
    return { data, ...(await scrubAll(checker)) };
  } finally {
    await checker.close();
  }
}
