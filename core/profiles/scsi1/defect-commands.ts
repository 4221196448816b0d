import type { ActiveTask } from "../../scsi/active-task.js";
import { type Command, command } from "../../scsi/command.js";
import { parseAddresses } from "../../scsi/commands/defect-lists.js";
import { outOfLimits } from "../../scsi/linking.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";
import {
  check,
  good,
  invalidField,
  invalidParameter,
  isOutcome,
  type Outcome,
  reservationConflict,
} from "../../scsi/outcome.js";
import { writesMedium } from "../../scsi/policies.js";
import { Sense } from "../../scsi/sense.js";
import { bit, bits, type Decoded, Layout, uint, type Values } from "../../wire/layout.js";
import { OldSense } from "./sense.js";

/** ECMA-111 §6.3.1.2. The first two bytes are reserved, but for the ACB-5500. */
export const listHeader = new Layout(4, { scope: uint(0, 1), spares: uint(1, 1), listLength: uint(2, 2) });
export const physicalDefect = new Layout(8, { cylinder: uint(0, 3), head: uint(3, 1), position: uint(4, 4) });
export const DefectFormat = { bytesFromIndex: 0b100, sector: 0b101 } as const;
const WHOLE_TRACK = 0xffffffff;
/** What a sector takes up on a track beside its data: ID field, ECC and gaps. */
export const SECTOR_OVERHEAD = 64;

export interface DefectList extends Decoded<typeof listHeader> {
  readonly list: Buffer;
}

export async function receiveList(task: ActiveTask, maxLength = 0xffff): Promise<DefectList | Outcome> {
  const head = await task.receive(listHeader.size);
  if (head.length < listHeader.size) return check(Sense.parameterListLengthError);
  const header = listHeader.decode(head);
  if (header.listLength > maxLength) return invalidParameter(listHeader.fields.listLength);
  const list = await task.receive(header.listLength);
  return list.length < header.listLength ? check(Sense.parameterListLengthError) : { ...header, list };
}

/** Entries are big-endian throughout, so their order is that of their bytes. */
function refuseDisorder(list: Buffer, size: number): Outcome | undefined {
  if (list.length % size !== 0) return invalidParameter(listHeader.fields.listLength);
  for (let offset = size; offset < list.length; offset += size) {
    if (list.compare(list, offset - size, offset, offset, offset + size) < 0)
      return invalidParameter({ offset }, listHeader.size);
  }
  return undefined;
}

function parseBlocks(list: Buffer, unit: LogicalUnit): number[] | Outcome {
  return refuseDisorder(list, 4) ?? parseAddresses(list, listHeader.size, false, unit);
}

export interface Geometry {
  readonly heads: number;
  readonly sectorsPerTrack: number;
}

/** The sectors that a list of physical defects names, counted from the first of cylinder 0. */
export function parseSectors(
  list: Buffer,
  format: number,
  { heads, sectorsPerTrack }: Geometry,
  blockSize: number,
): number[] | Outcome {
  const refusal = refuseDisorder(list, physicalDefect.size);
  if (refusal) return refusal;
  const sectors: number[] = [];
  for (const [index, { cylinder, head, position }] of physicalDefect.decodeList(list).entries()) {
    const track = (cylinder * heads + head) * sectorsPerTrack;
    const sector = format === DefectFormat.sector ? position : Math.floor(position / (blockSize + SECTOR_OVERHEAD));
    if (head >= heads || (sector >= sectorsPerTrack && position !== WHOLE_TRACK))
      return invalidParameter({ offset: index * physicalDefect.size }, listHeader.size);
    if (position === WHOLE_TRACK) sectors.push(...Array.from({ length: sectorsPerTrack }, (_, each) => track + each));
    else sectors.push(track + sector);
  }
  return sectors;
}

function refuseReserved({ scope, spares }: DefectList): Outcome | undefined {
  return scope + spares > 0 ? invalidParameter(listHeader.fields.scope) : undefined;
}

export const formatFields = {
  listFollows: bit(1, 4),
  complete: bit(1, 3),
  format: bits(1, 2, 3),
  interleave: uint(3, 2),
};
export type FormatCdb = Values<typeof formatFields>;
export type FormatResult = Promise<Outcome<keyof FormatCdb>>;

/** FORMAT UNIT, for a device that `run` formats. */
export function formatUnit(run: (cdb: FormatCdb, unit: LogicalUnit, task: ActiveTask) => FormatResult): Command {
  return command({
    name: "FORMAT UNIT",
    opcode: 0x04,
    length: 6,
    ...writesMedium,
    needs: "drive",
    fields: formatFields,
    ignores: [uint(2, 1)],
    reach: (_cdb, { disk }) => ({ lba: 0, blocks: disk.blocks, reads: false, writes: true }),
    run(cdb, unit, task) {
      if (unit.reservations.claims.active.some(({ extents }) => extents.length > 0)) return reservationConflict;
      return cdb.listFollows && cdb.format > DefectFormat.sector ? invalidField("format") : run(cdb, unit, task);
    },
  });
}

/** For a disk that replaces each defect by a spare, so that a block's place follows from its address. */
export function formatWithSpares(geometry: Geometry): Command {
  return formatUnit(async ({ listFollows, complete, format }, unit, task) => {
    const { disk, defects } = unit;
    let listed: number[] = [];
    if (listFollows) {
      const received = await receiveList(task);
      if (isOutcome(received)) return received;
      const { list } = received;
      const parsed =
        refuseReserved(received) ??
        (format < DefectFormat.bytesFromIndex
          ? parseBlocks(list, unit)
          : parseSectors(list, format, geometry, disk.blockSize));
      if (isOutcome(parsed)) return parsed;
      if (parsed.some((lba) => lba >= disk.blocks)) return check(Sense.lbaOutOfRange);
      listed = parsed;
    }
    const replaces = listFollows && complete;
    if (new Set([...listed, ...(replaces ? [] : defects.grown)]).size > unit.profile.media.spares)
      return check(OldSense.noSpares);
    return unit.eraser.run({ kind: "format", protectionType: 0 }, task, false, () => defects.format(listed, replaces));
  });
}

export function reassignBlocks(maxListLength?: number): Command {
  return command({
    name: "REASSIGN BLOCKS",
    opcode: 0x07,
    length: 6,
    ...writesMedium,
    fields: {},
    async run(_cdb, unit, task) {
      const received = await receiveList(task, maxListLength);
      const blocks = isOutcome(received) ? received : (refuseReserved(received) ?? parseBlocks(received.list, unit));
      if (isOutcome(blocks)) return blocks;
      const ranges = blocks.map((lba) => ({ lba, blocks: 1, reads: false, writes: true }));
      if (ranges.some((range) => unit.reservations.claims.barsExtent(task.nexus, range))) return reservationConflict;
      if (ranges.some((range) => outOfLimits(task, range))) return check(Sense.accessDenied);
      const served = await unit.defects.reassign(blocks);
      for (const range of ranges.slice(0, served)) {
        // Data that can be read moves to the spare. Where it cannot, the spare stays as it came.
        await unit.disk.change(task, range, async (medium) => {
          if ((await medium.read(range)).unreadable !== undefined) await medium.unmap(range);
        });
      }
      await unit.disk.flush();
      return served < blocks.length ? check(OldSense.noSpares, { information: blocks[served - 1] }) : good;
    },
  });
}
