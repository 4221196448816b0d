import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { recordOf } from "./address.js";
import { decodeManifest, type Manifest } from "./change.js";
import { Kind, keyOf, rankOf, recordAt } from "./segment-keys.js";
import { type Allocator, TableFile } from "./table-file.js";

/** How many blocks one step of a scan covers: up to 8 MiB. */
export const SCAN_BLOCKS = 256;

/** Part of the record that an address lies in. */
export interface Wanted {
  readonly address: number;
  bounds(recordBytes: number): readonly [start: number, end: number];
}

/** One batch, as a scan finds it. */
export interface FoundBatch {
  readonly record: number;
  /** Nothing if it is damaged. */
  readonly manifest: Manifest | undefined;
}

/** The tables of a sealed segment. */
export class SegmentReader {
  /** In the order of their keys. */
  readonly tables: readonly TableFile[];

  static async open(directory: string): Promise<SegmentReader> {
    const names = (await readdir(directory)).filter((name) => name.endsWith(".ldb"));
    const results = await Promise.allSettled(names.map((name) => TableFile.open(join(directory, name))));
    const reader = new SegmentReader(
      results.flatMap((result) => (result.status === "fulfilled" && result.value ? [result.value] : [])),
    );
    const failure = results.find((result) => result.status === "rejected");
    if (!failure) return reader;
    await reader.close();
    throw failure.reason;
  }

  private constructor(tables: TableFile[]) {
    this.tables = tables.sort((a, b) => a.firstRank - b.firstRank);
  }

  /** Nothing if the record is missing. */
  read(wanted: Wanted, space?: Allocator): Buffer | undefined {
    const rank = rankOf(recordOf(wanted.address), Kind.record);
    let table = this.#tableOf(rank);
    let entry = table?.find(rank);
    if (!entry) {
      // It is in another only if a first key is damaged.
      table = this.tables.find((other) => other.find(rank));
      entry = table?.find(rank);
    }
    if (!table || !entry) return undefined;
    const [start, end] = wanted.bounds(entry.length);
    return end <= entry.length ? table.read(entry.start + start, end - start, space) : undefined;
  }

  async prefetch(record: number): Promise<void> {
    const rank = rankOf(record, Kind.record);
    const table = this.#tableOf(rank);
    await table?.prefetch(table.blockOf(rank), 1);
  }

  /** The manifests in some blocks of a table. */
  manifests(table: TableFile, first: number): FoundBatch[] {
    const manifests: FoundBatch[] = [];
    for (let block = first; block < Math.min(table.blocks, first + SCAN_BLOCKS); block++) {
      for (const { rank, start, length } of table.entries(block)) {
        const record = recordAt(rank);
        if (rank !== rankOf(record, Kind.manifest)) continue;
        manifests.push({ record, manifest: decodeManifest(keyOf(record, Kind.manifest), table.read(start, length)) });
      }
    }
    return manifests;
  }

  async close(): Promise<void> {
    await Promise.all(this.tables.map((table) => table.close()));
  }

  #tableOf(rank: number): TableFile | undefined {
    for (let index = this.tables.length - 1; index > 0; index--) {
      const table = this.tables[index];
      if (table && table.firstRank <= rank) return table;
    }
    return this.tables[0];
  }
}
