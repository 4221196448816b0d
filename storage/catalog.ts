import { SpindleError } from "../core/spindle-error.js";
import type { Database } from "./database.js";
import { allRecords, pathOf, recordKey } from "./keys.js";
import type { Operation } from "./leveldb.js";
import { seal, unseal } from "./seal.js";

/** New values by path; `undefined` deletes. */
export type Changes = Readonly<Record<string, unknown>>;

function operationFor(path: string, value: unknown): Operation {
  const key = recordKey(path);
  return value === undefined
    ? { type: "del", key }
    : { type: "put", key, value: seal(key, Buffer.from(JSON.stringify(value))) };
}

/** Everything that is stored but blocks: small JSON records under paths such as `volume/disk0`, all kept in memory. */
export class Catalog {
  /** Counts changes, for those who remember what they have worked out from it. */
  version = 0;
  readonly #database: Database;
  readonly #records: Map<string, unknown>;
  readonly #flushBlocks: () => Promise<void>;

  /** No record becomes durable before the blocks that were written ahead of it: `flushBlocks` sees to that. */
  static async load(database: Database, flushBlocks: () => Promise<void>): Promise<Catalog> {
    const records = new Map<string, unknown>();
    for await (const [key, value] of database.entries(allRecords)) {
      const body = unseal(key, value);
      if (!body) throw new SpindleError("data-damaged", `its record ${JSON.stringify(pathOf(key))} is damaged`);
      records.set(pathOf(key), JSON.parse(body.toString()));
    }
    return new Catalog(database, records, flushBlocks);
  }

  private constructor(database: Database, records: Map<string, unknown>, flushBlocks: () => Promise<void>) {
    this.#database = database;
    this.#records = records;
    this.#flushBlocks = flushBlocks;
  }

  get(path: string): unknown {
    return this.#records.get(path);
  }

  /** The records whose paths start with `prefix`, by the rest of their paths. */
  under(prefix: string): [string, unknown][] {
    return [...this.#records]
      .filter(([path]) => path.startsWith(prefix))
      .map(([path, value]) => [path.slice(prefix.length), value]);
  }

  /** Atomic, and durable when it resolves. If it rejects, no later write sees it take effect. */
  async change(changes: Changes): Promise<void> {
    await this.#flushBlocks();
    await this.#database.commit(
      Object.entries(changes).map(([path, value]) => operationFor(path, value)),
      () => Object.keys(changes).map((path) => operationFor(path, this.#records.get(path))),
    );
    for (const [path, value] of Object.entries(changes)) {
      if (value === undefined) this.#records.delete(path);
      else this.#records.set(path, value);
    }
    this.version++;
  }
}
