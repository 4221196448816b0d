import { check, invalidParameter, type Outcome } from "../../scsi/outcome.js";
import { Sense } from "../../scsi/sense.js";
import { bits, type Field, Layout, uint } from "../../wire/layout.js";
import type { Address } from "./copy-station.js";

/** ECMA-111 §6.2.2 */
const header = new Layout(4, { copyFunction: bits(0, 7, 5), priority: bits(0, 2, 3), privateUse: uint(1, 1) });
const MAX_SEGMENTS = 256;
export const MAX_LIST_BYTES = header.size + MAX_SEGMENTS * 16;

type SegmentFields = Record<"sourceId" | "sourceLun" | "destinationId" | "destinationLun" | "count", Field<number>> &
  Partial<Record<"sourceLba" | "destinationLba" | "sourceLength" | "destinationLength", Field<number>>>;

const ends = {
  sourceId: bits(0, 7, 3),
  sourceLun: bits(0, 2, 3),
  destinationId: bits(1, 7, 3),
  destinationLun: bits(1, 2, 3),
};

/** By copy function: disk to tape, tape to disk, disk to disk, tape to tape. */
const DESCRIPTORS: readonly Layout<SegmentFields>[] = [
  new Layout<SegmentFields>(12, { ...ends, destinationLength: uint(2, 2), count: uint(4, 4), sourceLba: uint(8, 4) }),
  new Layout<SegmentFields>(12, { ...ends, sourceLength: uint(2, 2), count: uint(4, 4), destinationLba: uint(8, 4) }),
  new Layout<SegmentFields>(16, { ...ends, count: uint(4, 4), sourceLba: uint(8, 4), destinationLba: uint(12, 4) }),
  new Layout<SegmentFields>(12, {
    ...ends,
    sourceLength: uint(4, 2),
    destinationLength: uint(6, 2),
    count: uint(8, 4),
  }),
];

/** A direct-access end has a block address, and a sequential one a record length, of which 0 is any. */
export interface SegmentEnd extends Address {
  readonly lba: number | undefined;
  readonly length: number | undefined;
}

export interface Segment {
  readonly source: SegmentEnd;
  readonly destination: SegmentEnd;
  /** Blocks of the source, unless only the destination is a disk. */
  readonly count: number;
  readonly malformed: boolean;
}

export function parseCopyList(list: Buffer): Segment[] | Outcome {
  if (list.length < header.size) return check(Sense.parameterListLengthError);
  const reserved = header.reservedBit(list);
  const descriptor = DESCRIPTORS[header.decode(list).copyFunction];
  if (reserved || !descriptor) return invalidParameter(reserved ?? header.fields.copyFunction);
  const body = list.subarray(header.size);
  if (body.length % descriptor.size !== 0) return check(Sense.parameterListLengthError);
  if (body.length > MAX_SEGMENTS * descriptor.size) return check(Sense.tooManySegmentDescriptors);
  return descriptor.decodeList(body).map((values, index) => ({
    source: { id: values.sourceId, lun: values.sourceLun, lba: values.sourceLba, length: values.sourceLength },
    destination: {
      id: values.destinationId,
      lun: values.destinationLun,
      lba: values.destinationLba,
      length: values.destinationLength,
    },
    count: values.count,
    malformed: descriptor.reservedBit(body.subarray(index * descriptor.size)) !== undefined,
  }));
}
