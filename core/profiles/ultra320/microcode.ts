import { crc32c } from "@node-rs/crc32";
import type { ActiveTask } from "../../scsi/active-task.js";
import { type AnyCdb, revise } from "../../scsi/command.js";
import { Mode, writeBuffer } from "../../scsi/commands/buffers.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";
import { check, good, invalidField, invalidParameter, type Outcome } from "../../scsi/outcome.js";
import { Sense } from "../../scsi/sense.js";
import { ascii, Layout, uint } from "../../wire/layout.js";
import { DriveSense } from "./sense.js";

const VENDOR_MODE = 0x01;
/** Seagate's Parallel SCSI Interface manual, §8.64.4 to §8.64.7, by mode. */
const DOWNLOADS: Readonly<Record<number, { readonly inPieces: boolean; readonly saved: boolean }>> = {
  4: { inPieces: false, saved: false },
  5: { inPieces: false, saved: true },
  6: { inPieces: true, saved: false },
  7: { inPieces: true, saved: true },
};

/** An image is this header and any bytes at all. Nothing in it is run: all that it changes is the revision. */
const header = new Layout(16, { magic: ascii(0, 4), length: uint(4, 4), revision: ascii(8, 4), crc: uint(12, 4) });
const MAGIC = "SPMC";
const MAX_IMAGE_BYTES = 4 * 2 ** 20;
const MEMORY_NAME = "microcode";

interface ControlMemory {
  /** That of an image which was not saved. */
  revision?: string;
  /** What has come of the image that is being downloaded. */
  image?: Buffer | undefined;
  received: number;
}

const controlMemory = (): ControlMemory => ({ received: 0 });

export function revisionOf(unit: LogicalUnit): string {
  return (
    unit.volatile(controlMemory).revision ??
    (unit.memory.load(MEMORY_NAME) as string | undefined) ??
    unit.profile.revision
  );
}

function refuseHeader(piece: Buffer): Outcome | undefined {
  if (piece.length < header.size) return check(Sense.parameterListLengthError);
  const { magic, length, revision } = header.decode(piece);
  if (magic !== MAGIC) return invalidParameter(header.fields.magic);
  if (length < header.size || length > MAX_IMAGE_BYTES) return invalidParameter(header.fields.length);
  return /^[ -~]+$/.test(revision) ? undefined : invalidParameter(header.fields.revision);
}

async function activate(image: Buffer, saved: boolean, unit: LogicalUnit, task: ActiveTask): Promise<Outcome> {
  const { revision, crc } = header.decode(image);
  if (crc32c(image.subarray(header.size)) !== crc) return invalidParameter(header.fields.crc);
  await unit.selfTests.abort("other");
  return unit.turnstile.run(async () => {
    task.throwIfAborted();
    if (saved) await unit.memory.save(MEMORY_NAME, revision);
    unit.volatile(controlMemory).revision = revision;
    unit.attentions.broadcast(DriveSense.microcodeChanged, task.nexus);
    return good;
  });
}

async function download(
  cdb: AnyCdb,
  inPieces: boolean,
  saved: boolean,
  unit: LogicalUnit,
  task: ActiveTask,
): Promise<Outcome<string>> {
  const [offset, length] = [Number(cdb.offset), Number(cdb.length)];
  if (cdb.bufferId !== 0) return invalidField("bufferId");
  if (offset > 0 && !inPieces) return invalidField("offset");
  if (offset + length > MAX_IMAGE_BYTES) return invalidField("length");
  if (length === 0) return good;
  const piece = await task.receive(length);
  const memory = unit.volatile(controlMemory);
  const refusal = offset === 0 ? refuseHeader(piece) : undefined;
  const image = offset === 0 && !refusal ? Buffer.alloc(header.decode(piece).length) : memory.image;
  // Any error ends the download.
  memory.image = undefined;
  if (refusal) return refusal;
  if (!image || (offset > 0 && offset !== memory.received)) return check(Sense.commandSequenceError);
  const end = offset + piece.length;
  if (end > image.length || (end < image.length && !inPieces)) return check(Sense.parameterListLengthError);
  piece.copy(image, offset);
  if (end === image.length) return activate(image, saved, unit, task);
  memory.image = image;
  memory.received = end;
  return good;
}

export const writeBufferOrMicrocode = revise(writeBuffer, {
  run(cdb, unit, task) {
    const kind = DOWNLOADS[Number(cdb.mode)];
    if (kind) return download(cdb, kind.inPieces, kind.saved, unit, task);
    return writeBuffer.run(cdb.mode === VENDOR_MODE ? { ...cdb, mode: Mode.data } : cdb, unit, task);
  },
});
