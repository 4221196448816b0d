import type { LogicalUnit } from "../../scsi/logical-unit.js";
import type { BlockRange } from "../../scsi/medium.js";
import { Layout, uint } from "../../wire/layout.js";

export const HEADS = 4;
/** What a track holds in each notch, from the rim to the hub. */
const TRACK_BYTES = [896, 848, 800, 752, 704, 656, 608, 560].map((sectors) => sectors * 512);
/** In revolutions: how far each track's sector 0 lies behind that of the track before, to allow for the switch. */
export const Skew = { track: 1 / 16, cylinder: 1 / 8 } as const;

export interface Place {
  readonly cylinder: number;
  readonly head: number;
  readonly sector: number;
}

/** The physical sector format. The bytes-from-index format has an offset in place of the sector. */
export const physicalAddress = new Layout(8, { cylinder: uint(0, 3), head: uint(3, 1), sector: uint(4, 4) });
export const AddressFormat = { block: 0b000, bytesFromIndex: 0b100, physicalSector: 0b101 } as const;

/** A band of cylinders whose tracks have the same number of sectors. */
export interface Notch extends BlockRange {
  readonly cylinder: number;
  readonly sectors: number;
}

/** Notches of equal width, filled from the rim until the capacity is reached, and after them the spares. */
export class Geometry {
  readonly notches: readonly Notch[];
  /** Those that hold blocks. */
  readonly cylinders: number;
  /** Its blocks are the spares, by their number. */
  readonly spares: Notch;

  constructor(capacity: number, blockSize: number, spares: number) {
    const tracks = TRACK_BYTES.map((bytes) => Math.floor(bytes / blockSize));
    const width = Math.ceil(capacity / HEADS / tracks.reduce((sum, sectors) => sum + sectors));
    const notches: Notch[] = [];
    let [lba, cylinder] = [0, 0];
    for (const sectors of tracks) {
      const blocks = Math.min(width * HEADS * sectors, capacity - lba);
      if (blocks > 0) notches.push({ lba, blocks, cylinder, sectors });
      lba += blocks;
      cylinder += Math.ceil(blocks / HEADS / sectors);
    }
    this.notches = notches;
    this.cylinders = cylinder;
    this.spares = { lba: 0, blocks: spares, cylinder, sectors: Math.min(...tracks) };
  }

  notchOf(lba: number): Notch {
    const notch = this.notches.findLast((other) => other.lba <= lba);
    if (!notch) throw new RangeError(`no notch has block ${lba}`);
    return notch;
  }

  /** The notch that a cylinder is in, or the spares for one past the last notch. */
  notchAt(cylinder: number): Notch {
    return [...this.notches, this.spares].findLast((notch) => notch.cylinder <= cylinder) ?? this.spares;
  }

  /** Where a block lies unless it has a spare; with `spares` as the notch, where a spare lies. */
  placeOf(lba: number, notch: Notch = this.notchOf(lba)): Place {
    const track = Math.floor((lba - notch.lba) / notch.sectors);
    return {
      cylinder: notch.cylinder + Math.floor(track / HEADS),
      head: track % HEADS,
      sector: (lba - notch.lba) % notch.sectors,
    };
  }

  /** The inverse of `placeOf`, in the notch of the place's cylinder. Nothing for a sector that is not used or not there. */
  blockAt({ cylinder, head, sector }: Place): number | undefined {
    const notch = this.notchAt(cylinder);
    const index = ((cylinder - notch.cylinder) * HEADS + head) * notch.sectors + sector;
    return head < HEADS && sector < notch.sectors && index < notch.blocks ? notch.lba + index : undefined;
  }

  lastOfCylinder(lba: number): number {
    const notch = this.notchOf(lba);
    const size = HEADS * notch.sectors;
    return notch.lba + Math.min(notch.blocks, (Math.floor((lba - notch.lba) / size) + 1) * size) - 1;
  }

  /** How many revolutions a read from block 0 takes to reach a place. Its fraction is the place's angle. */
  phaseOf({ cylinder, head, sector }: Place): number {
    const perCylinder = HEADS + (HEADS - 1) * Skew.track + Skew.cylinder;
    return cylinder * perCylinder + head * (1 + Skew.track) + sector / this.notchAt(cylinder).sectors;
  }
}

const newGeometry = ({ disk, profile }: LogicalUnit): Geometry =>
  new Geometry(disk.blocks, disk.blockSize, profile.media.spares * 2);

/** It follows from the capacity, which is why the drive cannot grow. Half of its spares are for primary defects. */
export function geometryOf(unit: LogicalUnit): Geometry {
  return unit.lasting(newGeometry);
}
