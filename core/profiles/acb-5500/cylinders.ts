import type { LogicalUnit } from "../../scsi/logical-unit.js";
import type { BlockRange } from "../../scsi/medium.js";
import { valueIn, type WithDefault } from "../../scsi/option.js";
import type { Geometry } from "../scsi1/defect-commands.js";

export const MAX_CYLINDERS = 2 ** 16;

export const heads: WithDefault<number> = {
  name: "heads",
  type: "integer",
  description: "The tracks in a cylinder",
  default: 4,
  changes: "clone",
  minimum: 1,
  maximum: 16,
  clash: (_count, { blocks, options }) => tooManyCylinders(blocks, geometryOf(options)),
};

export const sectorsPerTrack: WithDefault<number> = {
  ...heads,
  name: "sectorsPerTrack",
  description: "The sectors on a track, spares included",
  default: 17,
  minimum: 2,
  maximum: 255,
};

function geometryOf(options: LogicalUnit["settings"]["options"]): Geometry {
  return { heads: valueIn(options, heads), sectorsPerTrack: valueIn(options, sectorsPerTrack) };
}

function tooManyCylinders(blocks: number, geometry: Geometry): string | undefined {
  const needed = blocks / geometry.heads / geometry.sectorsPerTrack;
  return needed > MAX_CYLINDERS ? `gives the drive more than ${MAX_CYLINDERS} cylinders at this size` : undefined;
}

/** How a drive is formatted. Defects are sectors, counted from the first of cylinder 0. */
export interface Formatting {
  readonly spares: number;
  readonly interleave: number;
  /** Those known when the whole drive was formatted, from which the cylinders' first blocks follow. */
  readonly original: readonly number[];
  /** All that are known now. */
  readonly defects: readonly number[];
  /** The first blocks of the cylinders that have been formatted on their own, and given another. */
  readonly moved: readonly (readonly [cylinder: number, start: number])[];
}

/** Where each block of a drive lies. Blocks slip past defects, into the spare sectors at the end of their cylinder. */
export class Cylinders {
  readonly geometry: Geometry;
  readonly formatting: Formatting;
  /** The sectors of a cylinder. */
  readonly slots: number;
  /** Each cylinder's first block and, last, the capacity. */
  readonly #starts: number[] = [0];
  readonly #defects: ReadonlySet<number>;
  readonly #defectCounts: ReadonlyMap<number, number>;

  constructor({ settings, disk }: LogicalUnit, formatting: Formatting) {
    this.geometry = geometryOf(settings.options);
    this.formatting = formatting;
    this.slots = this.geometry.heads * this.geometry.sectorsPerTrack;
    this.#defects = new Set(formatting.defects);
    this.#defectCounts = this.#countByCylinder(formatting.defects);
    const original = this.#countByCylinder(formatting.original);
    // What a cylinder's spares cannot make up for is pushed on, until later ones have caught up.
    for (let cylinder = 0, start = 0; start < disk.blocks && cylinder <= MAX_CYLINDERS; cylinder++) {
      const planned = (cylinder + 1) * (this.slots - formatting.spares);
      start = Math.min(disk.blocks, planned, start + this.slots - (original.get(cylinder) ?? 0));
      this.#starts.push(start);
    }
    for (const [cylinder, start] of formatting.moved) this.#starts[cylinder] = start;
  }

  get count(): number {
    return this.#starts.length - 1;
  }

  /** For the cylinder after the last, the capacity. */
  startOf(cylinder: number): number {
    return this.#starts[cylinder] ?? 0;
  }

  /** The blocks that are on a cylinder. They stop short of the next one's if it has too few good sectors. */
  blocksOn(cylinder: number): BlockRange {
    const lba = this.startOf(cylinder);
    const good = this.slots - (this.#defectCounts.get(cylinder) ?? 0);
    return { lba, blocks: Math.min(good, this.startOf(cylinder + 1) - lba) };
  }

  cylinderOf(lba: number): number {
    let [low, high] = [0, this.count - 1];
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if (this.startOf(middle) <= lba) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  /** The first block of a range that has been pushed off its cylinder, and that the next has not yet taken in. */
  firstHomeless({ lba, blocks }: BlockRange): number | undefined {
    for (
      let cylinder = this.cylinderOf(lba);
      cylinder < this.count && this.startOf(cylinder) < lba + blocks;
      cylinder++
    ) {
      const housed = this.blocksOn(cylinder);
      const first = Math.max(lba, housed.lba + housed.blocks);
      if (first < Math.min(lba + blocks, this.startOf(cylinder + 1))) return first;
    }
    return undefined;
  }

  /** The place of a block that has one. */
  locate(lba: number): { cylinder: number; head: number; sector: number } | undefined {
    const cylinder = this.cylinderOf(lba);
    const order = this.#trackOrder();
    let ahead = lba - this.startOf(cylinder);
    for (let head = 0; head < this.geometry.heads; head++) {
      for (const sector of order) {
        if (!this.#defects.has(cylinder * this.slots + head * order.length + sector) && ahead-- === 0)
          return { cylinder, head, sector };
      }
    }
    return undefined;
  }

  /** A track's sectors in the order in which blocks take them. */
  #trackOrder(): number[] {
    const { sectorsPerTrack: length } = this.geometry;
    const order = new Set<number>();
    for (let sector = 0; order.size < length; sector = (sector + this.formatting.interleave) % length) {
      while (order.has(sector)) sector = (sector + 1) % length;
      order.add(sector);
    }
    return [...order];
  }

  #countByCylinder(sectors: readonly number[]): Map<number, number> {
    const counts = new Map<number, number>();
    for (const sector of sectors) {
      const cylinder = Math.floor(sector / this.slots);
      counts.set(cylinder, (counts.get(cylinder) ?? 0) + 1);
    }
    return counts;
  }
}

const MEMORY_NAME = "cylinders";
const AS_NEW: Formatting = { spares: 0, interleave: 1, original: [], defects: [], moved: [] };

function load(unit: LogicalUnit): { cylinders: Cylinders } {
  return { cylinders: new Cylinders(unit, (unit.memory.load(MEMORY_NAME) as Formatting | undefined) ?? AS_NEW) };
}

export function cylindersOf(unit: LogicalUnit): Cylinders {
  return unit.lasting(load).cylinders;
}

export async function saveCylinders(unit: LogicalUnit, cylinders: Cylinders): Promise<void> {
  await unit.memory.save(MEMORY_NAME, cylinders.formatting);
  unit.lasting(load).cylinders = cylinders;
}
