import { open } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

const PAUSE_MILLISECONDS = 3;
/** Beyond this share of a table, the rest is left to LevelDB's own sync. */
const EARLY_SHARE = 0.9;

/**
 * LevelDB builds a table and only then syncs it, on the one thread that all writes end up waiting for. Syncing the part
 * that is there keeps the disk busy meanwhile. Nothing depends on this: Linux reports a failure to LevelDB as well.
 *
 * `log` is the one that has just been started. The table for the one before takes the next number.
 */
export async function writeBackEarly(log: string, tableBytes: number): Promise<void> {
  if (process.platform !== "linux") return;
  const name = `${String(Number.parseInt(basename(log), 10) + 1).padStart(6, "0")}.ldb`;
  await sleep(2 * PAUSE_MILLISECONDS);
  const table = await open(join(dirname(log), name), "r");
  try {
    for (let synced = -1; ; await sleep(PAUSE_MILLISECONDS)) {
      const { size } = await table.stat();
      if (size === synced || size > EARLY_SHARE * tableBytes) return;
      synced = size;
      await table.datasync();
    }
  } finally {
    await table.close();
  }
}
