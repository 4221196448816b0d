import { lunField } from "../../scsi/lun.js";
import type { TaskAttribute } from "../../scsi/task.js";
import { bit, bits, bytes, type Decoded, EMPTY, Layout, paddingOf, uint } from "../../wire/layout.js";
import { PADDED_CDB } from "./cdb.js";
import { type Management, nameOf } from "./messages.js";

export const UnitType = {
  lastCommand: 0x01,
  multipleCommand: 0x02,
  data: 0x04,
  dataStream: 0x05,
  status: 0x08,
} as const;
export const Direction = { unidirectional: 0, out: 1, in: 2 } as const;
export const Failure = { none: 0x00, invalidField: 0x02, unsupported: 0x04, failed: 0x05, invalidType: 0x06 } as const;

/** The SPI L_Q information unit, which announces every other. */
export const lqUnit = new Layout(20, {
  type: uint(0, 1),
  tag: uint(2, 2),
  lun: lunField(4),
  length: uint(13, 3),
  direction: bits(16, 7, 2),
  crcInterval: uint(18, 2),
});
export type Lq = Decoded<typeof lqUnit>;

const commandUnit = new Layout(20, {
  attribute: bits(1, 2, 3),
  management: uint(2, 1),
  additionalWords: bits(3, 7, 6),
  cdb: bytes(4, PADDED_CDB),
});
const LONGEST_COMMAND_UNIT = 0x90;
export const LONGEST_UNIT_CDB = LONGEST_COMMAND_UNIT - commandUnit.fields.cdb.offset;

const statusUnit = new Layout(12, {
  senseValid: bit(2, 1),
  failureValid: bit(2, 0),
  status: uint(3, 1),
  senseLength: uint(4, 4),
  failureLength: uint(8, 4),
});
const failureList = new Layout(4, { code: uint(3, 1) });
export const LONGEST_SENSE = 252;
const senseHead = new Layout(8, { additionalLength: uint(7, 1) });

const ATTRIBUTE: Readonly<Record<TaskAttribute, number>> = { simple: 0, "head-of-queue": 1, ordered: 2, aca: 4 };
const MANAGEMENT: Readonly<Record<Management, number>> = {
  "abort-task": 0x01,
  "abort-task-set": 0x02,
  "clear-task-set": 0x04,
  "logical-unit-reset": 0x08,
  "hard-reset": 0x20,
  "clear-aca": 0x40,
};

export type CommandUnit =
  { readonly cdb: Buffer; readonly attribute: TaskAttribute } | { readonly function: Management };

export function encodeCommandUnit(unit: CommandUnit): Buffer {
  if ("function" in unit) return commandUnit.encode({ management: MANAGEMENT[unit.function] });
  const rest = unit.cdb.subarray(PADDED_CDB);
  return commandUnit.encode(
    { attribute: ATTRIBUTE[unit.attribute], additionalWords: Math.ceil(rest.length / 4), cdb: unit.cdb },
    [rest, Buffer.alloc(paddingOf(rest.length))],
  );
}

/** Gives a packetized failure code for a unit that is not valid. */
export function decodeCommandUnit(unit: Buffer): CommandUnit | number {
  if (unit.length < commandUnit.size || unit.length > LONGEST_COMMAND_UNIT) return Failure.invalidField;
  const fields = commandUnit.decode(unit);
  if (fields.management !== 0) {
    const what = nameOf(MANAGEMENT, fields.management);
    return what ? { function: what } : Failure.unsupported;
  }
  const attribute = nameOf(ATTRIBUTE, fields.attribute);
  if (!attribute || unit.length !== commandUnit.size + 4 * fields.additionalWords) return Failure.invalidField;
  return { attribute, cdb: unit.subarray(commandUnit.fields.cdb.offset) };
}

export interface StatusUnit {
  readonly status: number;
  readonly sense: Buffer;
  readonly failure?: number | undefined;
}

/** Empty for a plain GOOD, which the L_Q alone reports. */
export function encodeStatusUnit({ status, sense, failure }: StatusUnit): Buffer {
  if (status === 0 && sense.length === 0 && !failure) return EMPTY;
  const failures = failure ? failureList.encode({ code: failure }) : EMPTY;
  const senseLength = Math.min(LONGEST_SENSE, sense.length + (sense.length & 1));
  return statusUnit.encode(
    { status, senseValid: senseLength > 0, senseLength, failureValid: !!failure, failureLength: failures.length },
    [failures, Buffer.concat([sense], senseLength)],
  );
}

export function decodeStatusUnit(unit: Buffer): StatusUnit {
  const whole = Buffer.concat([unit], Math.max(unit.length, statusUnit.size + failureList.size));
  const { status, senseValid, senseLength, failureValid } = statusUnit.decode(whole);
  const lists = whole.subarray(statusUnit.size);
  const sense = lists.subarray(failureValid ? failureList.size : 0).subarray(0, senseValid ? senseLength : 0);
  // Sense of an odd length was padded, and its own length field tells.
  const padded =
    sense.length > senseHead.size && senseHead.size + senseHead.decode(sense).additionalLength === sense.length - 1;
  return {
    status,
    sense: padded ? sense.subarray(0, -1) : sense,
    failure: failureValid ? failureList.decode(lists).code : undefined,
  };
}
