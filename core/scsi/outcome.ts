import type { Position } from "../wire/layout.js";
import { Sense, type SenseCode, type SenseData, type SenseDetails } from "./sense.js";

/** SAM-5 §5.3 */
export const Status = {
  good: 0x00,
  checkCondition: 0x02,
  conditionMet: 0x04,
  busy: 0x08,
  intermediate: 0x10,
  intermediateConditionMet: 0x14,
  reservationConflict: 0x18,
  taskSetFull: 0x28,
  acaActive: 0x30,
  taskAborted: 0x40,
} as const;

/** How a handler or the gate ends a command. `FieldName` is the set of CDB fields that it may blame. */
export interface Outcome<FieldName = never> {
  readonly status: number;
  readonly sense?: SenseData;
  /** The command table turns this name into the sense data's field pointer. */
  readonly cdbField?: FieldName;
  readonly data?: Buffer;
  /** How much data the command had, where it produced only the part that the initiator has room for. */
  readonly dataLength?: number;
}

export const good: Outcome = { status: Status.good };

export const reservationConflict: Outcome = { status: Status.reservationConflict };

export function reply(data: Buffer, allocationLength: number): Outcome {
  return { status: Status.good, data: data.subarray(0, allocationLength) };
}

export function check(code: SenseCode, details?: SenseDetails): Outcome {
  return { status: Status.checkCondition, sense: { ...code, ...details } };
}

export function invalidField<const Name extends string>(
  name: Name,
  code: SenseCode = Sense.invalidFieldInCdb,
): Outcome<Name> {
  return { status: Status.checkCondition, sense: code, cdbField: name };
}

export function invalidCdbAt({ offset, bit }: Position, code: SenseData = Sense.invalidFieldInCdb): Outcome {
  return check(code, { pointer: { in: "cdb", offset, bit } });
}

/** Blames a field of the structure that starts at byte `base` of the parameter list. */
export function invalidParameter(
  { offset, bit }: Position,
  base = 0,
  code: SenseCode = Sense.invalidFieldInParameterList,
): Outcome {
  return check(code, { pointer: { in: "parameters", offset: base + offset, bit } });
}

/** Tells a refusal from the parsed value in a `T | Outcome`. */
export function isOutcome<Name>(value: object | Outcome<Name>): value is Outcome<Name> {
  return "status" in value;
}
