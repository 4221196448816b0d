import type { Medium, UnitMemory } from "../core/scsi/medium.js";
import { SpindleError } from "../core/spindle-error.js";
import type { BlockLog } from "./blocks/block-log.js";
import { ChunkFormat } from "./blocks/chunk.js";
import type { Chain } from "./blocks/chunk-index.js";
import { Cleaner } from "./blocks/cleaner.js";
import { LevelMedium } from "./blocks/level-medium.js";
import type { Catalog, Changes } from "./catalog.js";
import { Layers, type Lineage, type StoredSnapshot } from "./layers.js";
import { type OpenData, openData } from "./opening.js";
import { Reclaimer } from "./reclaimer.js";
import { keyOf, type VolumeKey } from "./volume-key.js";

/** What the store needs to know of a volume. The rest of its record is the caller's. */
export interface StoredVolume {
  /** Never reused. */
  readonly naa: string;
  readonly blockSize: number;
  readonly options?: { readonly encrypted?: boolean };
}

/** An open data directory. Callers change one volume or snapshot at a time. */
export class Store {
  readonly catalog: Catalog;
  readonly #data: OpenData;
  readonly #log: BlockLog;
  readonly #cleaner: Cleaner;
  readonly #layers: Layers;
  readonly #reclaimer: Reclaimer;

  /** `onError` hears of failures in background work. */
  static async open(directory: string, onError: (error: unknown) => void): Promise<Store> {
    return new Store(await openData(directory, onError, "serve"), onError);
  }

  private constructor(data: OpenData, onError: (error: unknown) => void) {
    const { log, catalog } = data;
    this.#data = data;
    this.#log = log;
    this.catalog = catalog;
    this.#cleaner = new Cleaner(log, onError);
    this.#layers = new Layers(catalog);
    this.#reclaimer = new Reclaimer({ log, cleaner: this.#cleaner, catalog, layers: this.#layers }, onError);
    void this.reclaim();
  }

  /** Makes a volume, empty or as a clone, in one step with the caller's own `changes`. */
  async create(volume: StoredVolume, changes: Changes, origin?: StoredSnapshot): Promise<void> {
    await this.#keyOf(volume)?.replace();
    await this.catalog.change({ ...changes, ...this.#layers.withNewHead(volume.naa, origin?.layer, []) });
  }

  /** Forgets a volume that nothing uses any more, with its snapshots. Its space is freed afterwards. */
  async discard(volume: StoredVolume, changes: Changes): Promise<void> {
    const { naa } = volume;
    const memory = this.catalog.under(`unit/${naa}/`).map(([name]) => [`unit/${naa}/${name}`, undefined]);
    await this.#release({ ...changes, ...Object.fromEntries(memory), ...this.#layers.withLineage(naa, undefined) });
    await this.#keyOf(volume)?.remove();
  }

  /** The blocks of a volume or, only to be read, of one of its snapshots. */
  medium(volume: StoredVolume, snapshot?: StoredSnapshot): Medium {
    const top = (): number => {
      const { head, snapshots } = this.#lineage(volume);
      if (snapshot && !snapshots.includes(snapshot))
        throw new SpindleError("not-found", `snapshot ${snapshot.name} has been deleted`);
      return snapshot?.layer ?? head;
    };
    let known: { version: number; chain: Chain } | undefined;
    const chain = (): Chain => {
      const { version } = this.catalog;
      if (known?.version !== version) known = { version, chain: this.#layers.chain(top()) };
      return known.chain;
    };
    return new LevelMedium(this.#log, this.#cleaner, chain, volume.blockSize, this.#keyOf(volume));
  }

  memory({ naa }: StoredVolume): UnitMemory {
    return {
      load: (name) => this.catalog.get(`unit/${naa}/${name}`),
      save: (name, value) => this.catalog.change({ [`unit/${naa}/${name}`]: value }),
    };
  }

  snapshots(volume: StoredVolume): readonly StoredSnapshot[] {
    return this.#lineage(volume).snapshots;
  }

  /** The caller keeps all access off the volume meanwhile, as for `rollBack`. */
  takeSnapshot(volume: StoredVolume, details: Omit<StoredSnapshot, "layer">): Promise<void> {
    const { head, snapshots } = this.#lineage(volume);
    return this.catalog.change(this.#layers.withNewHead(volume.naa, head, [...snapshots, { ...details, layer: head }]));
  }

  rollBack(volume: StoredVolume, { layer }: StoredSnapshot): Promise<void> {
    return this.#release(this.#layers.withNewHead(volume.naa, layer, this.snapshots(volume)));
  }

  deleteSnapshot(volume: StoredVolume, snapshot: StoredSnapshot): Promise<void> {
    const { head, snapshots } = this.#lineage(volume);
    return this.#release(
      this.#layers.withLineage(volume.naa, { head, snapshots: snapshots.filter((other) => other !== snapshot) }),
    );
  }

  usedBytes(volume: StoredVolume): number {
    const { head, snapshots } = this.#lineage(volume);
    const seen = new Set<number>();
    for (const top of [head, ...snapshots.map(({ layer }) => layer)]) {
      for (
        let layer: number | undefined = top;
        layer !== undefined && !seen.has(layer);
        layer = this.#layers.parent(layer)
      )
        seen.add(layer);
    }
    const chunks = [...seen].reduce((sum, layer) => sum + this.#log.index.mappedChunks(layer), 0);
    return chunks * new ChunkFormat(volume.blockSize, undefined).dataBytes;
  }

  /** Resolves when the space of all that has been deleted is free. */
  reclaim(): Promise<void> {
    return this.#reclaimer.wake();
  }

  async close(): Promise<void> {
    await Promise.all([this.#reclaimer.stop(), this.#cleaner.stop()]).finally(() => this.#data.close());
  }

  #lineage({ naa }: StoredVolume): Lineage {
    const lineage = this.#layers.lineage(naa);
    if (!lineage) throw new SpindleError("not-found", "the volume has been deleted");
    return lineage;
  }

  async #release(changes: Changes): Promise<void> {
    await this.catalog.change(changes);
    void this.reclaim();
  }

  #keyOf(volume: StoredVolume): VolumeKey | undefined {
    return keyOf(this.#data.paths.keys, volume);
  }
}
