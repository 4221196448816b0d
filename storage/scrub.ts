import { setImmediate as nextTurn } from "node:timers/promises";
import { type BlockRange, StoreFailure } from "../core/scsi/medium.js";
import { isMapped, Mark } from "./blocks/address.js";
import type { BlockLog } from "./blocks/block-log.js";
import type { Chunk, ChunkFormat } from "./blocks/chunk.js";
import { type Chain, REGION_CHUNKS } from "./blocks/chunk-index.js";
import { ChunkLoader } from "./blocks/chunk-loader.js";

/** The blocks of a volume or snapshot that cannot be read. */
export interface Flaws {
  readonly damaged: BlockRange[];
  /** Stored soundly, as unreadable: by WRITE LONG, or beside a block that was written over earlier damage. */
  readonly marked: BlockRange[];
}

/** Of each chunk of a region that has bad blocks: their mask, or `DAMAGED`. */
type RegionFlaws = ReadonlyMap<number, number>;
const DAMAGED = -1;
const SOUND: RegionFlaws = new Map();

function extend(ranges: BlockRange[], lba: number, blocks: number): void {
  const last = ranges.at(-1);
  if (last && last.lba + last.blocks === lba) ranges[ranges.length - 1] = { ...last, blocks: last.blocks + blocks };
  else ranges.push({ lba, blocks });
}

/** Reads back all that chains of layers hold. What several of them share is read once. */
export class Scrubber {
  /** How much it has read. */
  bytes = 0;
  readonly #log: BlockLog;
  readonly #layers = new Map<number, ReadonlyMap<number, RegionFlaws>>();

  constructor(log: BlockLog) {
    this.#log = log;
  }

  async scrub(chain: Chain, format: ChunkFormat, blocks: number): Promise<Flaws> {
    const regions = new Set<number>();
    for (const layer of chain) {
      if (!this.#layers.has(layer)) this.#layers.set(layer, await this.#scrubLayer(layer, format));
      for (const region of this.#layers.get(layer)?.keys() ?? []) regions.add(region);
    }
    const flaws: Flaws = { damaged: [], marked: [] };
    for (const region of [...regions].sort((a, b) => a - b)) {
      const owners = chain.map((layer) => ({ layer, entries: this.#log.index.region(layer, region) }));
      for (let slot = 0; slot < REGION_CHUNKS; slot++) {
        const owner = owners.find(({ entries }) => entries[slot] !== Mark.absent);
        const own = owner && this.#layers.get(owner.layer)?.get(region)?.get(slot);
        const flaw = owner?.entries[slot] === Mark.lost ? DAMAGED : own;
        const first = (region * REGION_CHUNKS + slot) * format.blocks;
        for (let block = 0; flaw && block < format.blocks && first + block < blocks; block++) {
          if (flaw & (1 << block)) extend(flaw === DAMAGED ? flaws.damaged : flaws.marked, first + block, 1);
        }
      }
    }
    return flaws;
  }

  /** The regions that have a flaw. Chunks that the index itself calls lost are not listed one by one. */
  async #scrubLayer(layer: number, format: ChunkFormat): Promise<Map<number, RegionFlaws>> {
    const { index } = this.#log;
    const loader = new ChunkLoader(this.#log, () => [layer], format);
    const flawed = new Map<number, RegionFlaws>();
    for (let region = index.nextRegion([layer], 0); Number.isFinite(region); ) {
      const entries = [...index.region(layer, region).entries()].filter(([, entry]) => isMapped(entry));
      const slots = entries.filter(([, entry]) => entry !== Mark.lost).map(([slot]) => slot);
      const chunks = await load(
        loader,
        format,
        slots.map((slot) => ({ chunk: region * REGION_CHUNKS + slot })),
      );
      const flaws = slots.flatMap((slot, at): [number, number][] => {
        const chunk = chunks[at];
        return chunk?.bad ? [[slot, chunk.damaged ? DAMAGED : chunk.bad]] : [];
      });
      if (flaws.length > 0) flawed.set(region, new Map(flaws));
      else if (slots.length < entries.length) flawed.set(region, SOUND);
      this.bytes += slots.length * format.dataBytes;
      await nextTurn();
      region = index.nextRegion([layer], region + 1);
    }
    return flawed;
  }
}

/** A file that cannot be read at all fails a whole load, so that is tried again chunk by chunk. */
async function load(
  loader: ChunkLoader,
  format: ChunkFormat,
  pieces: { chunk: number }[],
): Promise<(Chunk | undefined)[]> {
  try {
    return await loader.load(pieces);
  } catch (error) {
    if (!(error instanceof StoreFailure)) throw error;
    if (pieces.length === 1) return [format.damaged()];
    const chunks: (Chunk | undefined)[] = [];
    for (const piece of pieces) chunks.push(...(await load(loader, format, [piece])));
    return chunks;
  }
}
