import { relative } from "node:path";
import { codeOf } from "../core/spindle-error.js";
import { ChunkFormat } from "./blocks/chunk.js";
import type { Catalog } from "./catalog.js";
import { inspect } from "./files/inspection.js";
import { isTableSound } from "./files/table-check.js";
import { Layers, type StoredSnapshot } from "./layers.js";
import { type OpenData, openData } from "./opening.js";
import { type Flaws, Scrubber } from "./scrub.js";
import type { StoredVolume } from "./store.js";
import { keyOf } from "./volume-key.js";

/** A data directory that is open only to be checked. It is recovered as by a start, but nothing is cleaned or merged. */
export class Checker {
  readonly catalog: Catalog;
  readonly #data: OpenData;
  readonly #layers: Layers;
  readonly #scrubber: Scrubber;

  static async open(directory: string, onError: (error: unknown) => void): Promise<Checker> {
    return new Checker(await openData(directory, onError, "check"));
  }

  private constructor(data: OpenData) {
    this.#data = data;
    this.catalog = data.catalog;
    this.#layers = new Layers(data.catalog);
    this.#scrubber = new Scrubber(data.log);
  }

  get bytesRead(): number {
    return this.#scrubber.bytes;
  }

  snapshots({ naa }: StoredVolume): readonly StoredSnapshot[] {
    return this.#layers.lineage(naa)?.snapshots ?? [];
  }

  scrub(volume: StoredVolume, blocks: number, snapshot?: StoredSnapshot): Promise<Flaws> {
    const top = snapshot?.layer ?? this.#layers.lineage(volume.naa)?.head ?? 0;
    const format = new ChunkFormat(volume.blockSize, keyOf(this.#data.paths.keys, volume));
    return this.#scrubber.scrub(this.#layers.chain(top), format, blocks);
  }

  /** The files that are missing or fail a checksum, whether or not a block depends on the place. */
  async damagedFiles(volumes: readonly StoredVolume[]): Promise<string[]> {
    const { paths, log } = this.#data;
    const keys = volumes.flatMap((volume) => keyOf(paths.keys, volume) ?? []);
    const damaged = [...this.#data.damagedCatalogTables, ...keys.filter((key) => !key.sound).map(({ path }) => path)];
    for (const { directory } of log.segments.all()) damaged.push(...(await damagedIn(directory)));
    return damaged.map((path) => relative(paths.root, path));
  }

  close(): Promise<void> {
    return this.#data.close();
  }
}

async function damagedIn(directory: string): Promise<string[]> {
  try {
    const { tables, damaged } = await inspect(directory, { eachSynced: false });
    const paths = [...damaged];
    for (const table of tables) if (!(await isTableSound(table))) paths.push(table.path);
    return paths;
  } catch (error) {
    if (codeOf(error) === "ENOENT" || codeOf(error) === "EIO") return [directory];
    throw error;
  }
}
