import { fstatSync, statSync } from "node:fs";
import { type FileHandle, open, readdir } from "node:fs/promises";
import { join } from "node:path";
import { codeOf } from "../core/spindle-error.js";
import { syncDirectory, syncFile } from "./sync-path.js";

/**
 * Makes committed batches durable by syncing LevelDB's log files from outside.
 *
 * LevelDB's own `sync` option covers only the current log: when the memtable fills, the old log is closed
 * unsynced, and the new log's name is not synced at all.
 */
export class LogSync {
  readonly #directory: string;
  readonly #onRotation: ((log: string) => void) | undefined;
  #log: FileHandle | undefined;
  #logSize = 0;
  /** Whether batches have gone to more than the one log that was last synced. */
  #rotated = true;
  #committed = 0;
  #synced = 0;
  #running: Promise<void> | undefined;
  #closed = false;

  /** `onRotation` hears of each new log but the first. */
  constructor(directory: string, onRotation?: (log: string) => void) {
    this.#onRotation = onRotation;
    this.#directory = directory;
  }

  /**
   * To be awaited after each batch that is not empty, before the next starts and before anyone hears of it.
   * `synced` says that LevelDB's own option was used for it.
   */
  async noteBatch(synced = false): Promise<void> {
    // A batch goes to exactly one log. If ours has not grown, LevelDB has moved on.
    const size = this.#log ? fstatSync(this.#log.fd).size : 0;
    if (size > this.#logSize) this.#logSize = size;
    else await this.#followRotation();
    this.#committed++;
    if (synced && !this.#rotated && !this.#running) this.#synced = this.#committed;
  }

  get synced(): boolean {
    return this.#synced >= this.#committed;
  }

  /** Resolves when every batch noted so far is durable. Callers that come together share one sync. */
  async sync(): Promise<void> {
    const target = this.#committed;
    while (this.#synced < target && !this.#closed) {
      this.#running ??= this.#syncOnce().finally(() => {
        this.#running = undefined;
      });
      await this.#running;
    }
  }

  /** How much the logs hold. */
  async bytes(): Promise<number> {
    return (await this.#logs()).reduce((sum, log) => sum + (statSync(log, { throwIfNoEntry: false })?.size ?? 0), 0);
  }

  /** For logs that no longer matter. A sync that is still waiting ends. */
  async close(): Promise<void> {
    this.#closed = true;
    await this.#running?.catch(() => undefined);
    await this.#log?.close();
  }

  async #logs(): Promise<string[]> {
    const names = (await readdir(this.#directory)).filter((name) => /^\d+\.log$/.test(name));
    return names
      .sort((a, b) => Number.parseInt(a, 10) - Number.parseInt(b, 10))
      .map((name) => join(this.#directory, name));
  }

  async #followRotation(): Promise<void> {
    const newest = (await this.#logs()).at(-1);
    if (!newest) throw new Error(`no LevelDB log in ${this.#directory}`);
    const previous = this.#log;
    try {
      this.#log = await open(newest, "r+");
    } catch (error) {
      // A compaction has retired this log as well since we listed it.
      if (codeOf(error) === "ENOENT") return this.#followRotation();
      throw error;
    }
    this.#logSize = fstatSync(this.#log.fd).size;
    this.#rotated = true;
    if (previous) this.#onRotation?.(newest);
    await previous?.close();
  }

  async #syncOnce(): Promise<void> {
    const committed = this.#committed;
    if (this.#rotated) {
      this.#rotated = false;
      for (const log of await this.#logs()) {
        // LevelDB deletes a log only after its contents are in a synced table.
        await syncFile(log).catch((error) => (codeOf(error) === "ENOENT" ? undefined : Promise.reject(error)));
      }
      await syncDirectory(this.#directory);
    } else {
      await this.#log?.datasync();
    }
    this.#synced = committed;
  }
}
