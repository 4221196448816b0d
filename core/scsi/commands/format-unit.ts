import { bit, bits, Layout, uint, type Values } from "../../wire/layout.js";
import type { ActiveTask } from "../active-task.js";
import { type Command, command } from "../command.js";
import type { Formatting } from "../eraser.js";
import type { LogicalUnit } from "../logical-unit.js";
import { check, invalidField, invalidParameter, isOutcome, type Outcome } from "../outcome.js";
import { writesMedium } from "../policies.js";
import type { ProtectionType } from "../protection.js";
import { Sense } from "../sense.js";
import { AddressFormat, MAX_DEFECT_LIST_BYTES, parseAddresses } from "./defect-lists.js";

/** SBC-3 §5.3 */
const fields = {
  fmtpinfo: bits(1, 7, 2),
  longlist: bit(1, 5),
  fmtdata: bit(1, 4),
  cmplst: bit(1, 3),
  defectListFormat: bits(1, 2, 3),
};
const flags = {
  protectionFieldUsage: bits(0, 2, 3),
  fov: bit(1, 7),
  /** DPRY, DCRT and STPF, which change nothing here, and then IP. Without FOV all must be zero. */
  options: bits(1, 6, 4),
  ip: bit(1, 3),
  obsolete: bit(1, 2),
  immed: bit(1, 1),
  vendorSpecific: bit(1, 0),
};
const shortHeader = new Layout(4, { ...flags, defectListLength: uint(2, 2) });
const longHeader = new Layout(8, { ...flags, defectListLength: uint(4, 4) });
const patternFields = { si: bit(0, 5), type: uint(1, 1), length: uint(2, 2) };
const patternDescriptor = new Layout(4, patternFields);
/** T10/03-176 table 4: with DB_APP_TAG, an application tag follows the pattern. */
const taggedDescriptor = new Layout(4, { ...patternFields, dbAppTag: bit(0, 4) });
const patternTag = uint(0, 2);
const PatternType = { default: 0, repeated: 1 } as const;

/** What a format means for protection information. */
export interface FormatRules {
  /** By FMTPINFO, then by PROTECTION FIELD USAGE. */
  types(unit: LogicalUnit): readonly (readonly ProtectionType[] | undefined)[];
  readonly takesApplicationTag?: boolean;
  details?(unit: LogicalUnit, applicationTag: number | undefined): Formatting["details"];
}

interface Parameters {
  readonly protectionFieldUsage: number;
  readonly immed: boolean;
  readonly pattern?: string | undefined;
  readonly applicationTag?: number | undefined;
  readonly defects: readonly number[];
}

const truncated = check(Sense.parameterListLengthError);

/** The CDB gives no length, so the list is taken piece by piece. */
async function receiveParameters(
  cdb: Values<typeof fields>,
  rules: FormatRules,
  unit: LogicalUnit,
  task: ActiveTask,
): Promise<Parameters | Outcome<"defectListFormat">> {
  const layout = cdb.longlist ? longHeader : shortHeader;
  const head = await task.receive(layout.size);
  if (head.length < layout.size) return truncated;
  const reserved = layout.reservedBit(head);
  if (reserved) return invalidParameter(reserved);
  const { protectionFieldUsage, fov, options, ip, immed, defectListLength } = layout.decode(head);
  if (!fov && options !== 0) return invalidParameter(flags.fov);
  if (defectListLength > MAX_DEFECT_LIST_BYTES) return invalidParameter(layout.fields.defectListLength);

  let offset = layout.size;
  let pattern: string | undefined;
  let applicationTag: number | undefined;
  if (ip) {
    const descriptor = await task.receive(patternDescriptor.size);
    if (descriptor.length < patternDescriptor.size) return truncated;
    const { type, length } = patternDescriptor.decode(descriptor);
    const stray =
      (rules.takesApplicationTag ? taggedDescriptor : patternDescriptor).reservedBit(descriptor) ??
      (type > PatternType.repeated && patternDescriptor.fields.type);
    if (stray) return invalidParameter(stray, offset);
    if ((length === 0) !== (type === PatternType.default) || length > unit.disk.blockSize)
      return invalidParameter(patternDescriptor.fields.length, offset);
    const tagLength = taggedDescriptor.fields.dbAppTag.get(descriptor) ? patternTag.length : 0;
    const bytes = await task.receive(length + tagLength);
    if (bytes.length < length + tagLength) return truncated;
    pattern = length > 0 ? bytes.toString("hex", 0, length) : undefined;
    applicationTag = tagLength > 0 ? patternTag.get(bytes.subarray(length)) : undefined;
    offset += patternDescriptor.size + bytes.length;
  }

  const long = cdb.defectListFormat === AddressFormat.longBlock;
  if (defectListLength > 0 && !long && cdb.defectListFormat !== AddressFormat.shortBlock)
    return invalidField("defectListFormat");
  const list = await task.receive(defectListLength);
  const defects = list.length < defectListLength ? truncated : parseAddresses(list, offset, long, unit);
  return isOutcome(defects) ? defects : { protectionFieldUsage, immed, pattern, applicationTag, defects };
}

export function formatUnitRow(rules: FormatRules): Command {
  return command({
    name: "FORMAT UNIT",
    opcode: 0x04,
    length: 6,
    ...writesMedium,
    needs: "drive",
    fields,
    // The vendor's byte, and the interleave of older standards.
    ignores: [uint(2, 3)],
    async run(cdb, unit, task) {
      const types = rules.types(unit)[cdb.fmtpinfo];
      if (!types) return invalidField("fmtpinfo");
      if (unit.eraser.failedSanitize) return check(Sense.sanitizeFailed);
      const parameters: Parameters | Outcome<"defectListFormat"> = cdb.fmtdata
        ? await receiveParameters(cdb, rules, unit, task)
        : { protectionFieldUsage: 0, immed: false, defects: [] };
      if (isOutcome(parameters)) return parameters;
      const protectionType = types[parameters.protectionFieldUsage];
      if (protectionType === undefined) return invalidParameter(flags.protectionFieldUsage);
      const { pattern, immed, defects } = parameters;
      const details = rules.details?.(unit, parameters.applicationTag);
      return unit.eraser.run({ kind: "format", protectionType, details, pattern }, task, immed, () =>
        unit.defects.format(defects, cdb.fmtdata && cdb.cmplst),
      );
    },
  });
}

export const formatUnit = formatUnitRow({ types: () => [[0], undefined, [1], [2, 3]] });
