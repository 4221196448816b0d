import type { ActiveTask } from "../../scsi/active-task.js";
import { type Command, command } from "../../scsi/command.js";
import { SLICE_BYTES } from "../../scsi/disk.js";
import { outOfLimits } from "../../scsi/linking.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";
import type { Nexus } from "../../scsi/nexus.js";
import { check, good, invalidField, isOutcome, type Outcome, Status } from "../../scsi/outcome.js";
import { DeviceType } from "../../scsi/profile.js";
import { Sense, type SenseCode } from "../../scsi/sense.js";
import { bit, EMPTY, type Field, uint } from "../../wire/layout.js";
import { changesSetting } from "./common-commands.js";
import { MAX_LIST_BYTES, parseCopyList, type Segment, type SegmentEnd } from "./copy-list.js";
import { managerOf, Station, StationFailure } from "./copy-station.js";
import { Pace } from "./pace.js";
import type { CopySense } from "./sense.js";

type Mode = "copy" | "compare" | "copy-and-verify";

interface End {
  readonly station: Station;
  readonly lba: number | undefined;
  /** The bytes in a block or a record. On a tape, 0 is any number. */
  readonly length: number;
}

interface Step {
  readonly source: End;
  readonly destination: End;
  readonly count: number;
  /** The bytes in each of the blocks that `count` is of, or 0 for records of any length. */
  readonly counted: number;
}

function locate(end: SegmentEnd, manager: Nexus, task: ActiveTask): End | undefined {
  const station = Station.at(end, manager, task);
  if (station?.access !== (end.lba === undefined ? "sequential" : "direct")) return undefined;
  return { station, lba: end.lba, length: end.length ?? station.unit.disk.blockSize };
}

/** Checks all that can be known before any data moves. */
function plan(segment: Segment, mode: Mode, manager: Nexus, unit: LogicalUnit, task: ActiveTask): Step | SenseCode {
  const source = locate(segment.source, manager, task);
  const destination = locate(segment.destination, manager, task);
  if (!source || !destination || segment.malformed) return Sense.invalidFieldInParameterList;
  const { count } = segment;
  const counted = source.lba === undefined && destination.lba !== undefined ? destination.length : source.length;
  const hasDisk = source.lba !== undefined || destination.lba !== undefined;
  for (const end of [source, destination]) {
    const { lba, length, station } = end;
    const writes = end === destination && mode !== "compare";
    const reads = end === source || mode !== "copy";
    const uneven = length === 0 ? hasDisk : (count * counted) % length !== 0;
    if (uneven || (reads && station.unit.profile.deviceType === DeviceType.printer))
      return Sense.invalidFieldInParameterList;
    const { claims } = station.unit.reservations;
    if (claims.barsUnit(manager)) return Sense.accessDenied;
    if (lba === undefined) continue;
    const reach = { lba, blocks: (count * counted) / length, reads, writes };
    if (!station.unit.disk.contains(reach) || lba + reach.blocks > 2 ** 32) return Sense.lbaOutOfRange;
    if (claims.barsExtent(manager, reach) || (station.unit === unit && outOfLimits(task, reach)))
      return Sense.accessDenied;
  }
  return { source, destination, count, counted };
}

/** Writes or compares whole blocks, or one record, `offset` bytes into the segment. Returns how many bytes are right. */
async function deliver({ station, lba, length }: End, offset: number, data: Buffer, mode: Mode): Promise<number> {
  const at = lba === undefined ? undefined : lba + offset / length;
  if (mode !== "compare") await (at === undefined ? station.writeRecord(data) : station.writeBlocks(at, data));
  if (mode === "copy") return data.length;
  if (at === undefined && mode === "copy-and-verify") await station.backOneRecord();
  const found = await (at === undefined ? station.readRecord(length) : station.readBlocks(at, data.length / length));
  return found.equals(data)
    ? data.length
    : Math.max(
        0,
        data.findIndex((byte, index) => byte !== found[index]),
      );
}

/** `progress.done` counts blocks as the segment does. */
async function move(step: Step, mode: Mode, pace: Pace, progress: { done: number }): Promise<SenseCode | undefined> {
  const { source, destination, count, counted } = step;
  const total = count * counted;
  const stride = Math.floor(SLICE_BYTES / source.length) * source.length;
  // Towards higher addresses of one disk, going forwards would overwrite blocks before they are read.
  const ahead = ((destination.lba ?? 0) - (source.lba ?? Number.POSITIVE_INFINITY)) * source.length;
  const backwards = source.station.unit === destination.station.unit && ahead > 0 && ahead < total;
  let [taken, given, held] = [0, 0, EMPTY];
  while (counted === 0 ? progress.done < count : taken < total) {
    if (pace.due(64)) await pace.rest();
    const bytes = Math.min(stride, total - taken);
    const offset = backwards ? total - taken - bytes : taken;
    const data = await (source.lba === undefined
      ? source.station.readRecord(source.length)
      : source.station.readBlocks(source.lba + offset / source.length, bytes / source.length));
    taken += data.length;
    held = Buffer.concat([held, data]);
    const grain = destination.length || held.length;
    if (counted === 0 && held.length % grain !== 0) return Sense.invalidFieldInParameterList;
    while (held.length >= grain) {
      const piece = held.subarray(0, destination.lba === undefined ? grain : held.length - (held.length % grain));
      const right = await deliver(destination, backwards ? offset : given, piece, mode);
      given += right;
      if (counted > 0) progress.done = Math.floor(given / counted);
      if (right < piece.length) return Sense.miscompareDuringVerify;
      held = held.subarray(piece.length);
    }
    if (counted === 0) progress.done++;
  }
  return undefined;
}

/** ECMA-111 §6.2.2.2: the sense of a copy that a device has stopped holds that device's status and sense. */
function blame({ station, status, report }: StationFailure, { source }: Step): CopySense {
  if (status === Status.reservationConflict) return Sense.accessDenied;
  return { ...Sense.thirdPartyDeviceFailure, [station === source.station ? "source" : "destination"]: report };
}

function inSegment(segment: number, blocksLeft: number, code: CopySense): Outcome {
  const sense: CopySense = { ...code, segment, information: blocksLeft };
  return { status: Status.checkCondition, sense };
}

async function copy(segments: readonly Segment[], mode: Mode, unit: LogicalUnit, task: ActiveTask): Promise<Outcome> {
  const manager = managerOf(task);
  const steps: Step[] = [];
  for (const [index, segment] of segments.entries()) {
    const step = plan(segment, mode, manager, unit, task);
    if ("key" in step) return inSegment(index, segment.count, step);
    steps.push(step);
  }
  const pace = new Pace(unit, task);
  for (const [index, step] of steps.entries()) {
    const progress = { done: 0 };
    const failure = await move(step, mode, pace, progress).catch((error) =>
      error instanceof StationFailure ? blame(error, step) : Promise.reject(error),
    );
    if (failure) return inSegment(index, step.count - progress.done, failure);
  }
  return good;
}

function row(name: string, opcode: number, length: number, mode: Mode, ignores?: Field<unknown>[]): Command {
  return command({
    name,
    opcode,
    length,
    ...changesSetting,
    fields: { listLength: uint(length === 6 ? 2 : 3, 3) },
    ignores,
    async run({ listLength }, unit, task) {
      if (listLength === 0) return good;
      if (listLength > MAX_LIST_BYTES) return invalidField("listLength");
      const list = await task.receive(listLength);
      const segments = list.length < listLength ? check(Sense.parameterListLengthError) : parseCopyList(list);
      return isOutcome(segments) ? segments : copy(segments, mode, unit, task);
    },
  });
}

export const copyCommands = [
  row("COPY", 0x18, 6, "copy"),
  row("COMPARE", 0x39, 10, "compare"),
  // What was written is read back and compared, whether or not the byte check bit asks for that much.
  row("COPY AND VERIFY", 0x3a, 10, "copy-and-verify", [bit(1, 1)]),
];
