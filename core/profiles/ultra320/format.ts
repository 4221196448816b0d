import type { ActiveTask } from "../../scsi/active-task.js";
import { command } from "../../scsi/command.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";
import { check, invalidField, invalidParameter, isOutcome, type Outcome, Status } from "../../scsi/outcome.js";
import { writesMedium } from "../../scsi/policies.js";
import { Sense } from "../../scsi/sense.js";
import { bit, bits, Layout, uint, type Values } from "../../wire/layout.js";
import { isPhysical, parseDescriptors } from "./defect-lists.js";
import { physicalAddress } from "./geometry.js";
import { logbookOf } from "./logbook.js";
import { disablePrimaryList, primaryList } from "./spares.js";

/** Seagate's Parallel SCSI Interface manual, §8.5 */
const fields = { longlist: bit(1, 5), fmtdata: bit(1, 4), cmplst: bit(1, 3), defectListFormat: bits(1, 2, 3) };
const flags = {
  fov: bit(1, 7),
  dpry: bit(1, 6),
  dcrt: bit(1, 5),
  /** Stop if a list cannot be read, which never happens. */
  stpf: bit(1, 4),
  ip: bit(1, 3),
  dsp: bit(1, 2),
  immed: bit(1, 1),
  vendorSpecific: bit(1, 0),
};
const shortHeader = new Layout(4, { ...flags, defectListLength: uint(2, 2) });
const longHeader = new Layout(8, { ...flags, defectListLength: uint(4, 4) });
/** The IP modifier counts as reserved. WRITE SAME with LBDATA does what it would. */
const patternDescriptor = new Layout(4, { repeated: bit(1, 0), length: uint(2, 2) });

interface Parameters extends Partial<Values<typeof flags>> {
  readonly pattern?: string | undefined;
  readonly listed: readonly number[];
}

const truncated = check(Sense.parameterListLengthError);

async function receivePattern(
  base: number,
  { disk }: LogicalUnit,
  task: ActiveTask,
): Promise<{ bytes: Buffer } | Outcome> {
  const descriptor = await task.receive(patternDescriptor.size);
  if (descriptor.length < patternDescriptor.size) return truncated;
  const reserved = patternDescriptor.reservedBit(descriptor);
  if (reserved) return invalidParameter(reserved, base);
  const { repeated, length } = patternDescriptor.decode(descriptor);
  if (repeated !== length > 0 || length > disk.blockSize)
    return invalidParameter(patternDescriptor.fields.length, base);
  const bytes = await task.receive(length);
  return bytes.length < length ? truncated : { bytes };
}

async function receiveParameters(
  cdb: Values<typeof fields>,
  unit: LogicalUnit,
  task: ActiveTask,
): Promise<Parameters | Outcome<"defectListFormat">> {
  const layout = cdb.longlist ? longHeader : shortHeader;
  const head = await task.receive(layout.size);
  if (head.length < layout.size) return truncated;
  const reserved = layout.reservedBit(head);
  if (reserved) return invalidParameter(reserved);
  const { defectListLength: length, ...given } = layout.decode(head);
  if (!given.fov && (given.dpry || given.dcrt || given.stpf || given.ip || given.dsp))
    return invalidParameter(flags.fov);
  if (length % physicalAddress.size !== 0 || length > unit.profile.media.spares * physicalAddress.size)
    return invalidParameter(layout.fields.defectListLength);
  if (length > 0 && !isPhysical(cdb.defectListFormat)) return invalidField("defectListFormat");

  const received = given.ip ? await receivePattern(layout.size, unit, task) : undefined;
  if (received && isOutcome(received)) return received;
  const base = layout.size + (received ? patternDescriptor.size + received.bytes.length : 0);
  const pattern = received?.bytes.toString("hex") || undefined;
  const list = await task.receive(length);
  const listed = list.length < length ? truncated : parseDescriptors(list, base, cdb.defectListFormat, unit);
  return isOutcome(listed) ? listed : { ...given, pattern, listed };
}

async function reallocate(
  { listed, dpry = false, dcrt }: Parameters,
  complete: boolean,
  unit: LogicalUnit,
): Promise<void> {
  const { defects } = unit;
  const exposed = dpry ? primaryList(unit) : [];
  await disablePrimaryList(unit, dpry);
  // Certification finds the factory's defects again. Without it, the first write to each does.
  await defects.format(dcrt ? listed : [...listed, ...exposed], complete, !dcrt);
  for (const lba of exposed) if (!defects.spared.has(lba)) await defects.setFlaw({ lba, blocks: 1 }, "defective");
}

export const formatUnit = command({
  name: "FORMAT UNIT",
  opcode: 0x04,
  length: 6,
  ...writesMedium,
  needs: "drive",
  fields,
  // The interleave, which is always 1.
  ignores: [uint(3, 2)],
  async run(cdb, unit, task) {
    const parameters: Parameters | Outcome<"defectListFormat"> = cdb.fmtdata
      ? await receiveParameters(cdb, unit, task)
      : { listed: [] };
    if (isOutcome(parameters)) return parameters;
    const { pattern, immed = false, dsp, listed } = parameters;
    const complete = !cdb.fmtdata || cdb.cmplst;
    if (new Set([...listed, ...(complete ? [] : unit.defects.spared)]).size > unit.profile.media.spares)
      return check(Sense.noDefectSpareAvailable);
    const outcome = await unit.eraser.run({ kind: "format", protectionType: 0, pattern }, task, immed, async () => {
      await reallocate(parameters, complete, unit);
      if (!dsp) await unit.modes.change({}, true);
    });
    if (immed && outcome.status === Status.good) {
      void Promise.resolve(unit.drive.operation?.done).then(() => {
        if (unit.eraser.failure) logbookOf(unit).defer(Sense.formatFailed, task.nexus);
      });
    }
    return outcome;
  },
});
