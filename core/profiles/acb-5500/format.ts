import type { ActiveTask } from "../../scsi/active-task.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";
import { check, good, invalidField, invalidParameter, isOutcome, type Outcome } from "../../scsi/outcome.js";
import { Sense } from "../../scsi/sense.js";
import { EMPTY } from "../../wire/layout.js";
import {
  DefectFormat,
  type DefectList,
  type FormatCdb,
  formatUnit,
  listHeader,
  parseSectors,
  physicalDefect,
  receiveList,
} from "../scsi1/defect-commands.js";
import { OldSense } from "../scsi1/sense.js";
import { Cylinders, cylindersOf, MAX_CYLINDERS, saveCylinders } from "./cylinders.js";

const Scope = { drive: 0, cylinder: 1 } as const;

function merged(...lists: (readonly number[])[]): number[] {
  return [...new Set(lists.flat())].sort((a, b) => a - b);
}

async function formatDrive(
  cdb: FormatCdb,
  { spares, list }: DefectList,
  unit: LogicalUnit,
  task: ActiveTask,
): Promise<Outcome> {
  const before = cylindersOf(unit);
  if (spares >= before.slots) return invalidParameter(listHeader.fields.spares);
  const listed = parseSectors(list, cdb.format, before.geometry, unit.disk.blockSize);
  if (isOutcome(listed)) return listed;
  const defects = merged(listed, cdb.listFollows && cdb.complete ? [] : before.formatting.defects);
  if (defects.length > unit.profile.media.spares) return check(OldSense.noSpares);
  const after = new Cylinders(unit, { spares, interleave: cdb.interleave || 1, original: defects, defects, moved: [] });
  if (after.count > MAX_CYLINDERS) return check(OldSense.volumeOverflow);
  if (listed.some((sector) => sector >= after.count * after.slots))
    return invalidParameter({ offset: listHeader.size });
  return unit.eraser.run({ kind: "format", protectionType: 0 }, task, false, () => saveCylinders(unit, after));
}

/** The list's first entry names the cylinder and its first block. The next cylinder's first block ends it. */
async function formatCylinder(
  cdb: FormatCdb,
  { list }: DefectList,
  unit: LogicalUnit,
  task: ActiveTask,
): Promise<Outcome> {
  if (unit.eraser.failure) return check(unit.eraser.failure);
  const before = cylindersOf(unit);
  const { formatting, slots } = before;
  const [first] = physicalDefect.decodeList(list);
  if (!first || first.cylinder >= before.count) return invalidParameter({ offset: listHeader.size });
  const { cylinder, position: start } = first;
  const follows = cylinder === 0 ? start === 0 : start > before.startOf(cylinder - 1);
  if (!follows || start >= before.startOf(cylinder + 1)) return check(Sense.lbaOutOfRange);
  const listed = parseSectors(list.subarray(physicalDefect.size), cdb.format, before.geometry, unit.disk.blockSize);
  if (isOutcome(listed)) return listed;
  const isHere = (sector: number): boolean => Math.floor(sector / slots) === cylinder;
  if (!listed.every(isHere)) return invalidParameter({ offset: listHeader.size + physicalDefect.size });

  const defects = merged(
    listed,
    formatting.defects.filter((sector) => !(cdb.complete && isHere(sector))),
  );
  const others = formatting.moved.filter(([other]) => other !== cylinder);
  const moved = start === before.startOf(cylinder) ? formatting.moved : [...others, [cylinder, start] as const];
  if (Math.max(defects.length, moved.length) > unit.profile.media.spares) return check(OldSense.noSpares);
  const lba = Math.min(start, before.startOf(cylinder));
  const range = { lba, blocks: before.startOf(cylinder + 1) - lba };
  await unit.disk.change(task, range, (medium) => medium.unmap(range));
  await unit.disk.flush();
  await saveCylinders(unit, new Cylinders(unit, { ...formatting, defects, moved }));
  return good;
}

export const format = formatUnit(async (cdb, unit, task) => {
  if (cdb.interleave >= cylindersOf(unit).geometry.sectorsPerTrack)
    return invalidField("interleave", OldSense.badInterleave);
  const data = cdb.listFollows
    ? await receiveList(task)
    : { scope: Scope.drive, spares: 0, listLength: 0, list: EMPTY };
  if (isOutcome(data)) return data;
  if (data.list.length > 0 && cdb.format < DefectFormat.bytesFromIndex) return invalidField("format");
  if (data.scope > Scope.cylinder) return invalidParameter(listHeader.fields.scope);
  if (data.scope === Scope.drive) return formatDrive(cdb, data, unit, task);
  return unit.turnstile.run(() => formatCylinder(cdb, data, unit, task));
});
