import { setImmediate } from "node:timers/promises";
import { BlockAccess } from "../../core/scsi/block-access.js";
import { BLANK_BYTE } from "../../core/scsi/byte-store.js";
import { type Abortable, type Disk, SLICE_BYTES } from "../../core/scsi/disk.js";
import type { LogicalUnit } from "../../core/scsi/logical-unit.js";
import { describeSense, Sense } from "../../core/scsi/sense.js";
import { writtenMarks } from "../../core/scsi/written-marks.js";
import { SpindleError } from "../../core/spindle-error.js";
import type { Extents } from "../api/types.js";
import { InvalidField } from "./refusals.js";

const EXTENTS_PER_PAGE = 4096;
/** The word that ends the data in a tape image. */
const END_OF_TAPE = Buffer.alloc(4, BLANK_BYTE);
export const UNSTOPPABLE: Abortable = { throwIfAborted: () => undefined };

function sizeOf({ blocks, blockSize }: Disk): number {
  return blocks * blockSize;
}

export async function listExtents(disk: Disk, offset: number): Promise<Extents> {
  const { blocks, blockSize } = disk;
  const lba = Math.floor(offset / blockSize);
  const found = lba < blocks ? await disk.extents({ lba, blocks: blocks - lba }, EXTENTS_PER_PAGE) : [];
  const end = found.reduce((sum, extent) => sum + extent.blocks, lba);
  return {
    size: sizeOf(disk),
    extents: found
      .filter(({ mapped }) => mapped)
      .map((extent) => ({ offset: extent.lba * blockSize, length: extent.blocks * blockSize })),
    ...(end < blocks && { next: end * blockSize }),
  };
}

/** The length of an export. It throws if the range is not within the disk. */
export function exportLength(disk: Disk, offset: number, length: number = sizeOf(disk) - offset): number {
  if (length < 0 || offset + length > sizeOf(disk))
    throw new InvalidField([length < 0 ? "offset" : "length"], `runs past the end, at ${sizeOf(disk)} bytes`);
  return length;
}

export async function* readImage(disk: Disk, offset: number, length: number): AsyncGenerator<Buffer> {
  const { blockSize } = disk;
  const lba = Math.floor(offset / blockSize);
  for (const slice of disk.slices({ lba, blocks: Math.ceil((offset + length) / blockSize) - lba })) {
    const { data, unreadable } = await disk.read(UNSTOPPABLE, slice);
    if (unreadable !== undefined) throw new SpindleError("not-possible", `block ${unreadable} cannot be read`);
    const start = slice.lba * blockSize;
    yield data.subarray(Math.max(0, offset - start), offset + length - start);
    // Reading what is unmapped waits for nothing, and would keep the initiators out.
    await setImmediate();
  }
}

export function checkImportFits(disk: Disk, offset: number, length: number): void {
  if (offset % disk.blockSize !== 0)
    throw new InvalidField(["offset"], `must be a multiple of the block size, ${disk.blockSize}`);
  if (offset + length > sizeOf(disk))
    throw new InvalidField([], `runs past the end of the volume, at ${sizeOf(disk)} bytes`);
}

/** Stores whole blocks. On a disk, where zeros are not told from blanks, physical blocks of zeros are unmapped. */
async function storeSparsely(unit: LogicalUnit, epoch: number, lba: number, data: Buffer): Promise<void> {
  const { blockSize, blocksPerPhysicalBlock } = unit.disk;
  const range = { lba, blocks: data.length / blockSize };
  const sparse = unit.profile.media.contents === "disk";
  const zeros = Buffer.alloc(blockSize * blocksPerPhysicalBlock);
  const runs: { start: number; end: number; empty: boolean }[] = [];
  for (let start = 0; start < range.blocks; ) {
    const end = Math.min(range.blocks, start + blocksPerPhysicalBlock - ((lba + start) % blocksPerPhysicalBlock));
    const empty = sparse && data.compare(zeros, 0, (end - start) * blockSize, start * blockSize, end * blockSize) === 0;
    const last = runs.at(-1);
    if (last?.empty === empty) last.end = end;
    else runs.push({ start, end, empty });
    start = end;
  }
  const access = new BlockAccess(range, unit, UNSTOPPABLE);
  await unit.disk.change(UNSTOPPABLE, range, async (medium) => {
    if (unit.epoch !== epoch)
      throw new SpindleError("not-possible", "an initiator erased the volume during the import");
    for (const { start, end, empty } of runs) {
      const blocks = {
        data: data.subarray(start * blockSize, end * blockSize),
        protection: sparse ? undefined : writtenMarks(end - start),
      };
      const failure = empty
        ? await medium.unmap({ lba: lba + start, blocks: end - start })
        : await access.store(medium, lba + start, blocks);
      if (failure?.sense)
        throw new SpindleError("not-possible", `the volume refuses the write: ${describeSense(failure.sense)}`);
    }
  });
}

/** Returns how many bytes came. They are durable by then. */
export async function writeImage(unit: LogicalUnit, offset: number, source: AsyncIterable<Buffer>): Promise<number> {
  const { disk, epoch } = unit;
  const { name, media } = unit.profile;
  if (media.contents === "spool") throw new SpindleError("not-possible", `a volume of profile ${name} takes no image`);
  let pieces: Buffer[] = [];
  let received = 0;
  let stored = 0;
  const store = async (blocks: number): Promise<void> => {
    const length = blocks * disk.blockSize;
    const all = Buffer.concat(pieces, Math.max(length, received - stored));
    pieces = [all.subarray(length)];
    await storeSparsely(unit, epoch, (offset + stored) / disk.blockSize, all.subarray(0, length));
    stored += length;
  };
  for await (const piece of source) {
    pieces.push(piece);
    received += piece.length;
    checkImportFits(disk, offset, received);
    if (received - stored >= SLICE_BYTES) await store(Math.floor((received - stored) / disk.blockSize));
  }
  const ending =
    media.contents === "tape" ? END_OF_TAPE.subarray(0, sizeOf(disk) - offset - received) : Buffer.alloc(0);
  pieces.push(ending);
  await store(Math.ceil((received + ending.length - stored) / disk.blockSize));
  await disk.flush();
  // A tape's position means nothing among the new records.
  if (media.contents === "tape") unit.beginEpoch(Sense.mediumMayHaveChanged);
  return received;
}
