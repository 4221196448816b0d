import { type Command, revise, without } from "../../scsi/command.js";
import {
  header10,
  header12,
  type ReadCdb,
  readDefectData10,
  readDefectData12,
} from "../../scsi/commands/defect-lists.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";
import { check, invalidParameter, type Outcome, reply } from "../../scsi/outcome.js";
import { Sense } from "../../scsi/sense.js";
import { AddressFormat, geometryOf, physicalAddress } from "./geometry.js";
import { primaryList } from "./spares.js";

const WHOLE_TRACK = 0xffffffff;
/** The gap, sync mark and ECC that go with each sector's data. */
const SECTOR_OVERHEAD_BYTES = 64;

export function isPhysical(format: unknown): boolean {
  return format === AddressFormat.bytesFromIndex || format === AddressFormat.physicalSector;
}

/** What a descriptor's last field counts for one sector. */
function pitchOf(format: number, { disk }: LogicalUnit): number {
  return format === AddressFormat.bytesFromIndex ? disk.blockSize + SECTOR_OVERHEAD_BYTES : 1;
}

/** The blocks under a list of ascending descriptors, which starts at byte `base` of its parameter list. */
export function parseDescriptors(list: Buffer, base: number, format: number, unit: LogicalUnit): number[] | Outcome {
  const geometry = geometryOf(unit);
  const { size } = physicalAddress;
  const blocks = new Set<number>();
  for (const [index, { cylinder, head, sector }] of physicalAddress.decodeList(list).entries()) {
    const at = index * size;
    const first = geometry.blockAt({
      cylinder,
      head,
      sector: sector === WHOLE_TRACK ? 0 : Math.floor(sector / pitchOf(format, unit)),
    });
    const descends = index > 0 && list.compare(list, at - size, at, at, at + size) < 0;
    if (first === undefined || cylinder >= geometry.cylinders || descends)
      return invalidParameter({ offset: at }, base);
    const end = Math.min(first + (sector === WHOLE_TRACK ? geometry.notchOf(first).sectors : 1), unit.disk.blocks);
    for (let lba = first; lba < end; lba++) blocks.add(lba);
    if (blocks.size > unit.profile.media.spares) return check(Sense.noDefectSpareAvailable);
  }
  return [...blocks];
}

function readDefectData(header: typeof header10, cdb: ReadCdb, unit: LogicalUnit): Outcome {
  const { plist, glist } = cdb;
  const format = isPhysical(cdb.format) ? cdb.format : AddressFormat.physicalSector;
  const blocks = new Set([...(plist ? primaryList(unit) : []), ...(glist ? unit.defects.spared : [])]);
  const room = Math.floor((2 ** (8 * header.fields.listLength.length) - 1) / physicalAddress.size);
  const descriptors = [...blocks]
    .sort((a, b) => a - b)
    .slice(0, room)
    .map((lba) => {
      const place = geometryOf(unit).placeOf(lba);
      return physicalAddress.encode({ ...place, sector: place.sector * pitchOf(format, unit) });
    });
  const outcome = reply(header.encode({ plist, glist, format }, descriptors), cdb.allocationLength);
  return format === cdb.format ? outcome : { ...outcome, ...check(Sense.defectListNotFound) };
}

/** With `blockFormats`, a request for a format that is not physical is answered as a disk of today would. */
export function defectDataCommands(blockFormats: boolean): Command[] {
  const row = (shared: Command, header: typeof header10): Command =>
    revise(without(shared, "index"), {
      run: (cdb, unit, task) =>
        blockFormats && !isPhysical(cdb.format)
          ? shared.run(cdb, unit, task)
          : readDefectData(header, cdb as ReadCdb, unit),
    });
  return [row(readDefectData10, header10), row(readDefectData12, header12)];
}
