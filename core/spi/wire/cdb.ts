import { bit, bits, uint } from "../../wire/layout.js";

export const Opcode = {
  requestSense: 0x03,
  inquiry: 0x12,
  modeSelect6: 0x15,
  modeSense6: 0x1a,
  writeBuffer: 0x3b,
  readBuffer: 0x3c,
  xdWriteRead10: 0x53,
  modeSelect10: 0x55,
  modeSense10: 0x5a,
  variableLength: 0x7f,
  reportLuns: 0xa0,
} as const;

/** Nothing fixes the length in groups 3, 6 and 7. These are the ones that Linux assumes. */
const LENGTH_BY_GROUP = [6, 10, 10, 12, 16, 12, 10, 10];
const VARIABLE_HEAD = 8;
const XDWRITEREAD_32 = 0x0007;
const additionalLength = uint(7, 1);
const serviceAction = uint(8, 2);

/** A target pads a shorter CDB with zeros to this length, as a command information unit does. */
export const PADDED_CDB = 16;
/** Where SCSI-1 puts the LUN. */
export const cdbLun = bits(1, 7, 3);

/** How many bytes a COMMAND phase has, as far as its first bytes tell. */
export function commandLength(start: Buffer): number {
  const opcode = start[0] ?? 0;
  if (opcode !== Opcode.variableLength) return LENGTH_BY_GROUP[opcode >> 5] as number;
  return VARIABLE_HEAD + (start.length < VARIABLE_HEAD ? 0 : additionalLength.get(start));
}

/** The bytes for a COMMAND phase, or undefined if the target would end up with another CDB. */
export function fitCommandPhase(cdb: Buffer): Buffer | undefined {
  const length = commandLength(cdb);
  if (cdb.length === length) return cdb;
  if (Math.max(cdb.length, length) > PADDED_CDB || cdb.subarray(length).some(Boolean)) return undefined;
  return Buffer.concat([cdb], length);
}

/** The FLAG bit of the control byte. */
export function hasFlag(cdb: Buffer): boolean {
  return bit(cdb[0] === Opcode.variableLength ? 1 : commandLength(cdb) - 1, 1).get(cdb);
}

export function isBidirectional(cdb: Buffer): boolean {
  return cdb[0] === Opcode.variableLength ? serviceAction.get(cdb) === XDWRITEREAD_32 : cdb[0] === Opcode.xdWriteRead10;
}

/** Whether a command leaves a unit attention pending. */
export function passesAttention(cdb: Buffer): boolean {
  return cdb[0] === Opcode.inquiry || cdb[0] === Opcode.reportLuns || cdb[0] === Opcode.requestSense;
}

/** INTERMEDIATE, and INTERMEDIATE-CONDITION MET. */
export const continuesLink = (status: number): boolean => status === 0x10 || status === 0x14;
