import { bit, bits, EMPTY, Layout, remaining, uint } from "../../wire/layout.js";
import { type Command, command } from "../command.js";
import { type CopyProgress, type CopyRule, runCopy } from "../copy-manager.js";
import type { LogicalUnit } from "../logical-unit.js";
import type { Nexus } from "../nexus.js";
import { check, good, invalidField, isOutcome, reply, Status } from "../outcome.js";
import { changesState, reportsState } from "../policies.js";
import { Sense } from "../sense.js";
import { fixedSense } from "../sense-format.js";
import {
  DescriptorType,
  MAX_DESCRIPTOR_BYTES,
  MAX_LIST_BYTES,
  MAX_SEGMENTS,
  MAX_TARGETS,
  parseCopyList,
} from "./extended-copy-list.js";

const copiesByNexus = (): WeakMap<Nexus, Map<number, CopyProgress>> => new WeakMap();

/** A nexus's copies by list identifier, of which there are only 256. */
function copiesOf(unit: LogicalUnit, nexus: Nexus): Map<number, CopyProgress> {
  const all = unit.volatile(copiesByNexus);
  const copies = all.get(nexus) ?? new Map<number, CopyProgress>();
  all.set(nexus, copies);
  return copies;
}

/** The unit that it is sent to need not be the one that it writes, so the copy manager asks each unit's gate itself. */
export function extendedCopyRow(rule?: CopyRule): Command {
  return command({
    name: "EXTENDED COPY (LID1)",
    opcode: 0x83,
    serviceAction: 0x00,
    length: 16,
    ...changesState,
    path: "active",
    fields: { parameterListLength: uint(10, 4) },
    async run({ parameterListLength }, unit, task) {
      if (parameterListLength === 0) return good;
      if (parameterListLength > MAX_LIST_BYTES)
        return invalidField("parameterListLength", Sense.parameterListLengthError);
      const list = parseCopyList(await task.receive(parameterListLength));
      if (isOutcome(list)) return list;
      const copies = copiesOf(unit, task.nexus);
      const progress: CopyProgress = { segments: 0, bytes: 0 };
      if (list.listId !== undefined) {
        const earlier = copies.get(list.listId);
        if (earlier && !earlier.outcome) return check(Sense.operationInProgress);
        copies.set(list.listId, progress);
      }
      try {
        progress.outcome = await runCopy(list, unit, task, progress, rule);
        return progress.outcome;
      } finally {
        progress.outcome ??= check(Sense.thirdPartyDeviceFailure);
      }
    },
  });
}

export const extendedCopy = extendedCopyRow();

/** SPC-4 §6.22 to §6.25 */
const availableData = remaining(0, 4);
const copyStatus = new Layout(12, {
  availableData,
  status: bits(4, 6, 7),
  segments: uint(5, 2),
  countUnits: uint(7, 1),
  count: uint(8, 4),
});
const CopyStatus = { running: 0, completed: 1, failed: 2 } as const;
const CountUnits = { bytes: 0, kibibytes: 1 } as const;
const failureDetails = new Layout(60, { availableData, status: uint(56, 1), senseLength: remaining(58, 2) });
const noDetails = new Layout(4, { availableData });
const operatingParameters = new Layout(44, {
  availableData,
  snlid: bit(4, 0),
  maxTargets: uint(8, 2),
  maxSegments: uint(10, 2),
  maxDescriptorBytes: uint(12, 4),
  maxSegmentBytes: uint(16, 4),
  totalConcurrentCopies: uint(34, 2),
  maxIdentifiedCopies: uint(36, 1),
  segmentGranularity: uint(37, 1),
  descriptorListLength: remaining(43, 1),
});

const results = { opcode: 0x84, length: 16, ...reportsState, reservation: "write", path: "active" } as const;
const resultFields = { listId: uint(2, 1), allocationLength: uint(10, 4) };

export const receiveCopyResults = [
  command({
    name: "RECEIVE COPY STATUS (LID1)",
    ...results,
    serviceAction: 0x00,
    fields: resultFields,
    run({ listId, allocationLength }, unit, { nexus }) {
      const progress = copiesOf(unit, nexus).get(listId);
      if (!progress) return invalidField("listId");
      const { outcome, segments, bytes } = progress;
      const status = !outcome
        ? CopyStatus.running
        : outcome.status === Status.good
          ? CopyStatus.completed
          : CopyStatus.failed;
      const amount =
        bytes <= 0xffffffff
          ? { countUnits: CountUnits.bytes, count: bytes }
          : { countUnits: CountUnits.kibibytes, count: Math.floor(bytes / 1024) };
      return reply(copyStatus.encode({ status, segments, ...amount }), allocationLength);
    },
  }),
  command({
    name: "RECEIVE COPY OPERATING PARAMETERS",
    ...results,
    serviceAction: 0x03,
    fields: { allocationLength: resultFields.allocationLength },
    ignores: [resultFields.listId],
    run({ allocationLength }, { disk, settings }) {
      const values = {
        snlid: true,
        maxTargets: MAX_TARGETS,
        maxSegments: MAX_SEGMENTS,
        maxDescriptorBytes: MAX_DESCRIPTOR_BYTES,
        maxSegmentBytes: 0xffff * disk.blockSize,
        totalConcurrentCopies: settings.queueDepth,
        maxIdentifiedCopies: Math.min(0xff, settings.queueDepth),
        segmentGranularity: 31 - Math.clz32(disk.blockSize & -disk.blockSize),
      };
      return reply(operatingParameters.encode(values, [Buffer.from(Object.values(DescriptorType))]), allocationLength);
    },
  }),
  command({
    name: "RECEIVE COPY FAILURE DETAILS (LID1)",
    ...results,
    serviceAction: 0x04,
    fields: resultFields,
    run({ listId, allocationLength }, unit, { nexus }) {
      const progress = copiesOf(unit, nexus).get(listId);
      if (!progress) return invalidField("listId");
      const { status = Status.good, sense } = progress.outcome ?? {};
      const details =
        status === Status.good
          ? noDetails.encode({})
          : failureDetails.encode({ status }, [sense ? fixedSense(sense) : EMPTY]);
      return reply(details, allocationLength);
    },
  }),
];
