import { statfsSync } from "node:fs";

const MIB = 2 ** 20;
const LARGEST_SEGMENT_BYTES = 128 * MIB;
const SEGMENTS_PER_DISK = 16;
const TABLES_PER_SEGMENT = 8;
/** How much may be written on the strength of one look at the disk. */
const TRUSTED_BYTES = 4 * MIB;

function freeBytes(directory: string): number {
  const { bavail, bsize } = statfsSync(directory);
  return bavail * bsize;
}

/** Opening a LevelDB turns its logs into tables. Without room for those it fails, and reads would stop too. */
export function hasRoomToOpen(directory: string, logBytes: number): boolean {
  return freeBytes(directory) >= logBytes + MIB / 4;
}

/** The file system under a data directory: the sizes that suit it, and how much of it is left. */
export class DiskSpace {
  readonly segmentBytes: number;
  readonly writeBufferBytes: number;
  /** Writes stop this short of a full disk, so that flushing, unmapping, deleting and cleaning still work. */
  readonly #reserve: number;
  readonly #directory: string;
  #credit = 0;

  constructor(directory: string) {
    const { blocks, bsize } = statfsSync(directory);
    this.#directory = directory;
    this.segmentBytes = Math.max(MIB, Math.min(LARGEST_SEGMENT_BYTES, (blocks * bsize) / SEGMENTS_PER_DISK));
    this.writeBufferBytes = Math.floor(this.segmentBytes / TABLES_PER_SEGMENT);
    this.#reserve = this.segmentBytes + 2 * this.writeBufferBytes + MIB;
  }

  /** Whether new data may be written. It is on the disk twice for a while: in a log and in a table. */
  admits(bytes: number): boolean {
    if (this.#credit < bytes)
      this.#credit = Math.min(TRUSTED_BYTES + bytes, (freeBytes(this.#directory) - this.#reserve) / 2);
    if (this.#credit < bytes) return false;
    this.#credit -= bytes;
    return true;
  }

  /** Whether data may be copied in order to free more. That may use the reserve. */
  admitsCopy(bytes: number): boolean {
    return freeBytes(this.#directory) >= bytes + Math.min(bytes, 2 * this.writeBufferBytes) + MIB / 2;
  }
}
