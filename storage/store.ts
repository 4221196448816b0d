import { join, resolve } from "node:path";
import type { Medium, UnitMemory } from "../core/scsi/medium.js";
import { SpindleError } from "../core/spindle-error.js";
import { AllocationMap } from "./allocation-map.js";
import { Catalog } from "./catalog.js";
import { explainOpenFailure, prepareDataDirectory } from "./data-directory.js";
import { Database } from "./database.js";
import { LevelMedium } from "./level-medium.js";
import { GARBAGE, Reclaimer } from "./reclaimer.js";
import { VolumeKey } from "./volume-key.js";

/** What the store needs to know of a volume. The rest of its record is the caller's. */
export interface StoredVolume {
  /** Names the unit's memory. Never reused. */
  readonly naa: string;
  /** Where its blocks are. Never reused. */
  readonly layer: number;
  readonly blockSize: number;
  readonly options?: { readonly encrypted?: boolean };
}

const NEXT_LAYER = "next-layer";

/** Asking LevelDB for a lock that this process holds would close the file, and with it drop the first lock. */
const openInThisProcess = new Set<string>();

/** An open data directory. */
export class Store {
  readonly catalog: Catalog;
  readonly #path: string;
  readonly #keys: string;
  readonly #database: Database;
  readonly #map: AllocationMap;
  readonly #reclaimer: Reclaimer;
  #nextLayer: number;

  /** `onError` hears of failures in background work. */
  static async open(directory: string, onError: (error: unknown) => void): Promise<Store> {
    let claimed: string | undefined;
    let database: Database | undefined;
    try {
      const path = await prepareDataDirectory(directory);
      if (openInThisProcess.has(path)) throw new SpindleError("data-locked", "another server is using it");
      openInThisProcess.add(path);
      claimed = path;
      database = await Database.open(path);
      return new Store(resolve(directory), path, database, await Catalog.load(database), onError);
    } catch (error) {
      await database?.close();
      if (claimed) openInThisProcess.delete(claimed);
      throw explainOpenFailure(directory, error);
    }
  }

  private constructor(
    directory: string,
    path: string,
    database: Database,
    catalog: Catalog,
    onError: (error: unknown) => void,
  ) {
    this.#path = path;
    this.#keys = join(directory, "keys");
    this.#database = database;
    this.catalog = catalog;
    this.#map = new AllocationMap(database);
    this.#nextLayer = (catalog.get(NEXT_LAYER) as number | undefined) ?? 1;
    this.#reclaimer = new Reclaimer(database, catalog, onError);
    void this.#reclaimer.wake();
  }

  /** Gives a new volume an empty layer, and stores its record under `path`. */
  async create<Plan extends Omit<StoredVolume, "layer">>(path: string, plan: Plan): Promise<Plan & StoredVolume> {
    await this.#keyOf(plan)?.replace();
    const record = { ...plan, layer: this.#nextLayer++ };
    await this.catalog.change({ [NEXT_LAYER]: this.#nextLayer, [path]: record });
    return record;
  }

  medium(volume: StoredVolume): Medium {
    return new LevelMedium(this.#database, this.#map, volume.layer, volume.blockSize, this.#keyOf(volume));
  }

  memory({ naa }: StoredVolume): UnitMemory {
    return {
      load: (name) => this.catalog.get(`unit/${naa}/${name}`),
      save: (name, value) => this.catalog.change({ [`unit/${naa}/${name}`]: value }),
    };
  }

  /** Forgets a volume that nothing uses any more, and its record under `path`. Its space is freed afterwards. */
  async discard(path: string, volume: StoredVolume): Promise<void> {
    const { naa, layer } = volume;
    const memory = this.catalog.under(`unit/${naa}/`).map(([name]) => [`unit/${naa}/${name}`, undefined]);
    await this.catalog.change({ [path]: undefined, ...Object.fromEntries(memory), [GARBAGE + layer]: true });
    void this.#reclaimer.wake();
    await this.#keyOf(volume)?.remove();
  }

  async close(): Promise<void> {
    try {
      await this.#reclaimer.stop();
      await this.#database.close();
    } finally {
      openInThisProcess.delete(this.#path);
    }
  }

  #keyOf({ naa, options }: Omit<StoredVolume, "layer">): VolumeKey | undefined {
    return options?.encrypted ? new VolumeKey(join(this.#keys, naa)) : undefined;
  }
}
