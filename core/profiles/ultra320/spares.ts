import type { LogicalUnit } from "../../scsi/logical-unit.js";
import { valueIn } from "../../scsi/option.js";
import { primaryDefects } from "./settings.js";

const MEMORY_NAME = "primary-list-disabled";
/** Its multiples spread evenly over an interval, without a pattern. */
const GOLDEN_RATIO = (1 + Math.sqrt(5)) / 2;

function scatter({ settings, disk }: LogicalUnit): readonly number[] {
  const count = valueIn(settings.options, primaryDefects);
  const blocks = Array.from({ length: count }, (_, index) =>
    Math.floor((((index + 1) * GOLDEN_RATIO) % 1) * disk.blocks),
  );
  return [...new Set(blocks)].sort((a, b) => a - b);
}

/** The blocks whose own sectors are in the factory's list, ascending. */
export function primaryList(unit: LogicalUnit): readonly number[] {
  return unit.lasting(scatter);
}

/** DPRY: whether the last format left the primary defects without spares. */
export async function disablePrimaryList({ memory }: LogicalUnit, disabled: boolean): Promise<void> {
  if (disabled !== (memory.load(MEMORY_NAME) === true)) await memory.save(MEMORY_NAME, disabled);
}

/** Each block that lies in a spare, with the spare's number. Those of grown defects come first. */
export function sparesInUse(unit: LogicalUnit): Map<number, number> {
  const primary = primaryList(unit);
  const spares = new Map<number, number>();
  if (primary.length > 0 && unit.memory.load(MEMORY_NAME) !== true)
    for (const [index, lba] of primary.entries()) spares.set(lba, unit.profile.media.spares + index);
  let index = 0;
  for (const lba of unit.defects.spared) spares.set(lba, index++);
  return spares;
}
