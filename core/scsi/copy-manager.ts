import type { ActiveTask } from "./active-task.js";
import { BlockAccess } from "./block-access.js";
import { type CopyList, type CopyTarget, type Segment, targetDescriptor } from "./commands/extended-copy-list.js";
import { SLICE_BYTES } from "./disk.js";
import { refuseAccess } from "./gate.js";
import type { LogicalUnit } from "./logical-unit.js";
import type { BlockRange } from "./medium.js";
import type { Nexus } from "./nexus.js";
import { check, good, invalidParameter, isOutcome, type Outcome, Status } from "./outcome.js";
import { readsMedium, writesMedium } from "./policies.js";
import type { Blocks } from "./protection.js";
import { Sense } from "./sense.js";

/** A unit that a copy uses, and the nexus whose rights it uses it with. */
export interface End {
  readonly unit: LogicalUnit;
  readonly nexus: Nexus;
  readonly lba: number;
  readonly epoch: number;
}

export interface Step {
  readonly source: End;
  readonly destination: End;
  readonly bytes: number;
  /** The RDPROTECT that the source is read with, if not 0. */
  readonly protect?: number;
  /** The protection information to write with blocks that were read. Without it, the destination makes its own. */
  carry?(blocks: Blocks): Buffer | undefined;
}

/** Has the last word on how a segment is copied. */
export type CopyRule = (step: Step, segment: Segment, list: CopyList) => Step | Outcome;

export interface CopyProgress {
  segments: number;
  bytes: number;
  /** Set when the copy has ended. */
  outcome?: Outcome;
}

function greatestCommonDivisor(a: number, b: number): number {
  return b === 0 ? a : greatestCommonDivisor(b, a % b);
}

function rangeAt({ unit, lba }: End, offset: number, bytes: number): BlockRange {
  return { lba: lba + offset / unit.disk.blockSize, blocks: bytes / unit.disk.blockSize };
}

/** A copy reaches only the units that its initiator is logged in to, so that it gets round no allow-list or secret. */
export function locate(target: CopyTarget | undefined, lba: number, manager: LogicalUnit, own: Nexus): End | Outcome {
  if (!target) return check(Sense.unreachableCopyTarget);
  const unit = target.naa === undefined ? undefined : manager.findUnit(target.naa);
  const end = endAt(unit, lba, own);
  if (isOutcome(end) || target.blockSize === 0 || target.blockSize === end.unit.disk.blockSize) return end;
  return invalidParameter(targetDescriptor.fields.blockSize, target.offset);
}

export function endAt(unit: LogicalUnit | undefined, lba: number, own: Nexus): End | Outcome {
  const nexuses = unit?.attentions.nexuses ?? [];
  const nexus = nexuses.includes(own) ? own : nexuses.find(({ initiator }) => initiator === own.initiator);
  // A device without vital product data has no NAA name to be found by, and its blocks need not be a disk's.
  if (!unit || !nexus || unit.profile.vpdPages.length === 0) return check(Sense.copyTargetNotReachable);
  return { unit, nexus, lba, epoch: unit.epoch };
}

export function refuse({ unit, nexus, epoch }: End, writes: boolean): Outcome | undefined {
  if (!unit.attentions.nexuses.includes(nexus)) return check(Sense.copyTargetNotReachable);
  if (unit.epoch !== epoch) return check(Sense.thirdPartyDeviceFailure);
  const refusal = refuseAccess(unit, nexus, writes ? writesMedium : readsMedium);
  return refusal?.status === Status.checkCondition ? check(Sense.thirdPartyDeviceFailure) : refusal;
}

function plan(segment: Segment, { targets }: CopyList, manager: LogicalUnit, nexus: Nexus): Step | Outcome {
  const source = locate(targets[segment.source], segment.sourceLba, manager, nexus);
  const destination = locate(targets[segment.destination], segment.destinationLba, manager, nexus);
  if (isOutcome(source)) return source;
  if (isOutcome(destination)) return destination;
  const bytes = segment.blocks * (segment.dc ? destination : source).unit.disk.blockSize;
  for (const end of [source, destination]) {
    const range = rangeAt(end, 0, bytes);
    if (!Number.isInteger(range.blocks)) return check(Sense.unexpectedInexactSegment);
    if (!end.unit.disk.contains(range)) return check(Sense.copyOutOfRange);
  }
  return refuse(source, false) ?? refuse(destination, true) ?? { source, destination, bytes };
}

async function copy(
  { source, destination, bytes, protect, carry }: Step,
  task: ActiveTask,
  progress: CopyProgress,
): Promise<Outcome | undefined> {
  const [a, b] = [source.unit.disk.blockSize, destination.unit.disk.blockSize];
  const grain = (a * b) / greatestCommonDivisor(a, b);
  const stride = Math.ceil(SLICE_BYTES / grain) * grain;
  const offsets = Array.from({ length: Math.ceil(bytes / stride) }, (_, index) => index * stride);
  // Towards higher addresses of one unit, going forwards would overwrite blocks before they are read.
  if (source.unit === destination.unit && destination.lba > source.lba) offsets.reverse();
  for (const offset of offsets) {
    const length = Math.min(stride, bytes - offset);
    const [from, to] = [rangeAt(source, offset, length), rangeAt(destination, offset, length)];
    const blocks = refuse(source, false) ?? (await new BlockAccess({ ...from, protect }, source.unit, task).read(from));
    if (isOutcome(blocks)) return blocks;
    const writer = new BlockAccess(to, destination.unit, task);
    // Asked under the lock, so that a node that is fenced meanwhile lands nothing by way of a copy either.
    const written = await writer.change(
      to,
      async (medium) =>
        refuse(destination, true) ?? writer.store(medium, to.lba, { data: blocks.data, protection: carry?.(blocks) }),
    );
    if (written !== good) return written;
    progress.bytes += length;
  }
  return undefined;
}

/** SPC-4 §5.16.7.4: a failure of a copy is COPY ABORTED, and names its segment. */
function inSegment(index: number, failure: Outcome): Outcome {
  const { sense } = failure;
  if (!sense || sense.pointer) return failure;
  const code = sense.key === Sense.thirdPartyDeviceFailure.key ? sense : Sense.thirdPartyDeviceFailure;
  return check(code, { commandSpecific: index });
}

/** Checks every segment before it copies the first. */
export async function runCopy(
  list: CopyList,
  manager: LogicalUnit,
  task: ActiveTask,
  progress: CopyProgress,
  rule?: CopyRule,
): Promise<Outcome> {
  const steps: Step[] = [];
  for (const [index, segment] of list.segments.entries()) {
    const planned = plan(segment, list, manager, task.nexus);
    const step = rule && !isOutcome(planned) ? rule(planned, segment, list) : planned;
    if (isOutcome(step)) return inSegment(index, step);
    steps.push(step);
  }
  for (const [index, step] of steps.entries()) {
    progress.segments++;
    const failure = await copy(step, task, progress);
    if (failure) return inSegment(index, failure);
  }
  return good;
}
