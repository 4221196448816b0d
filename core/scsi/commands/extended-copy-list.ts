import { bit, bits, hexadecimal, Layout, uint, uint64 } from "../../wire/layout.js";
import { check, invalidParameter, type Outcome } from "../outcome.js";
import { Association, DesignatorType } from "../pages/designator.js";
import { Sense } from "../sense.js";

/** The parameter list of EXTENDED COPY (LID1), SPC-4 §6.5. */
const header = new Layout(16, {
  listId: uint(0, 1),
  listIdUsage: bits(1, 4, 2),
  targetsLength: uint(2, 2),
  segmentsLength: uint(8, 4),
  inlineLength: uint(12, 4),
});
export const targetDescriptor = new Layout(32, {
  type: uint(0, 1),
  nul: bit(1, 5),
  deviceType: bits(1, 4, 5),
  association: bits(5, 5, 2),
  designatorType: bits(5, 3, 4),
  designatorLength: uint(7, 1),
  naa: hexadecimal(8, 8),
  /** Only in T10/03-176, as is `ckProtect`. */
  protectOn: bit(28, 7),
  blockSize: uint(29, 3),
});
const segmentHead = new Layout(4, { type: uint(0, 1), length: uint(2, 2) });
const segmentDescriptor = new Layout(28, {
  ckProtect: bit(1, 7),
  /** The count is in the destination's blocks, not the source's. */
  dc: bit(1, 1),
  source: uint(4, 2),
  destination: uint(6, 2),
  blocks: uint(10, 2),
  sourceLba: uint64(12),
  destinationLba: uint64(20),
});

export const DescriptorType = { blockToBlock: 0x02, identification: 0xe4 } as const;
const ListIdUsage = { reserved: 0b01, none: 0b11 } as const;
export const MAX_TARGETS = 16;
export const MAX_SEGMENTS = 256;
export const MAX_DESCRIPTOR_BYTES = 8192;
export const MAX_LIST_BYTES = header.size + MAX_DESCRIPTOR_BYTES;

export interface CopyTarget {
  /** Absent if the descriptor names something that none of our units can be. */
  readonly naa: string | undefined;
  readonly blockSize: number;
  readonly protectOn: boolean;
  /** Where the descriptor starts in the list. */
  readonly offset: number;
}

export type Segment = ReturnType<typeof segmentDescriptor.decode>;

export interface CopyList {
  /** Absent if the initiator will not ask how the copy went. */
  readonly listId: number | undefined;
  readonly targets: readonly CopyTarget[];
  readonly segments: readonly Segment[];
}

export function targetAt(list: Buffer, offset: number): CopyTarget {
  const { type, nul, deviceType, association, designatorType, designatorLength, naa, blockSize, protectOn } =
    targetDescriptor.decode(list.subarray(offset));
  const ours =
    type === DescriptorType.identification &&
    !nul &&
    deviceType === 0 &&
    association === Association.logicalUnit &&
    designatorType === DesignatorType.naa &&
    designatorLength === targetDescriptor.fields.naa.length;
  return { naa: ours ? naa : undefined, blockSize, protectOn, offset };
}

export function parseCopyList(list: Buffer): CopyList | Outcome {
  if (list.length < header.size) return check(Sense.parameterListLengthError);
  const { listId, listIdUsage, targetsLength, segmentsLength, inlineLength } = header.decode(list);
  const segmentsAt = header.size + targetsLength;
  const end = segmentsAt + segmentsLength;
  if (end + inlineLength > list.length) return check(Sense.parameterListLengthError);
  if (inlineLength > 0) return invalidParameter(header.fields.inlineLength, 0, Sense.inlineDataLengthExceeded);
  if (listIdUsage === ListIdUsage.reserved) return invalidParameter(header.fields.listIdUsage);
  if (listIdUsage === ListIdUsage.none && listId !== 0) return invalidParameter(header.fields.listId);

  const targets: CopyTarget[] = [];
  for (let offset = header.size; offset < segmentsAt; offset += targetDescriptor.size) {
    const { fields } = targetDescriptor;
    if (targets.length === MAX_TARGETS) return invalidParameter(fields.type, offset, Sense.tooManyTargetDescriptors);
    if (fields.type.get(list.subarray(offset)) !== DescriptorType.identification)
      return invalidParameter(fields.type, offset, Sense.unsupportedTargetDescriptor);
    if (offset + targetDescriptor.size > segmentsAt) return invalidParameter(header.fields.targetsLength);
    targets.push(targetAt(list, offset));
  }

  const segments: Segment[] = [];
  for (let offset = segmentsAt; offset < end; offset += segmentDescriptor.size) {
    if (offset + segmentHead.size > end) return invalidParameter(header.fields.segmentsLength);
    const { type, length } = segmentHead.decode(list.subarray(offset));
    if (segments.length === MAX_SEGMENTS)
      return invalidParameter(segmentHead.fields.type, offset, Sense.tooManySegmentDescriptors);
    if (type !== DescriptorType.blockToBlock)
      return invalidParameter(segmentHead.fields.type, offset, Sense.unsupportedSegmentDescriptor);
    if (segmentHead.size + length !== segmentDescriptor.size)
      return invalidParameter(segmentHead.fields.length, offset);
    if (offset + segmentDescriptor.size > end) return invalidParameter(header.fields.segmentsLength);
    segments.push(segmentDescriptor.decode(list.subarray(offset)));
  }
  return { listId: listIdUsage === ListIdUsage.none ? undefined : listId, targets, segments };
}
