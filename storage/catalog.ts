import { SpindleError } from "../core/spindle-error.js";
import type { Operation } from "./commit-queue.js";
import type { Database } from "./database.js";
import { allRecords, pathOf, recordKey } from "./keys.js";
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
  readonly #database: Database;
  readonly #records: Map<string, unknown>;

  static async load(database: Database): Promise<Catalog> {
    const records = new Map<string, unknown>();
    await database.use("read", async () => {
      for await (const [key, value] of database.entries(allRecords)) {
        const body = unseal(key, value);
        if (!body) throw new SpindleError("data-damaged", `its record ${JSON.stringify(pathOf(key))} is damaged`);
        records.set(pathOf(key), JSON.parse(body.toString()));
      }
    });
    return new Catalog(database, records);
  }

  private constructor(database: Database, records: Map<string, unknown>) {
    this.#database = database;
    this.#records = records;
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
    const database = this.#database;
    await database.use("write", async () => {
      try {
        await database.commit(Object.entries(changes).map(([path, value]) => operationFor(path, value)));
        await database.sync();
      } catch (error) {
        database.undoOnReopen(Object.keys(changes).map((path) => operationFor(path, this.#records.get(path))));
        throw error;
      }
    });
    for (const [path, value] of Object.entries(changes)) {
      if (value === undefined) this.#records.delete(path);
      else this.#records.set(path, value);
    }
  }
}
