import { type Command, CommandTable, command, type Policy, revise } from "../../scsi/command.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";
import { check, good, invalidField, reply } from "../../scsi/outcome.js";
import { standardInquiryData } from "../../scsi/pages/standard-inquiry.js";
import { alwaysAnswers, changesState, readsMedium } from "../../scsi/policies.js";
import { SelfTestCode } from "../../scsi/self-tests.js";
import { Sense } from "../../scsi/sense.js";
import { bit, bits, uint } from "../../wire/layout.js";

/** A device of that age has one kind of reservation for all its commands, and no paths. */
export const reportsSetting: Policy = { ...readsMedium, needs: "unit" };
export const changesSetting: Policy = { ...changesState, path: "active" };
export const movesMedium: Policy = { ...readsMedium, transfer: "none" };

export const cdbLun = bits(1, 7, 3);

/** The transport has named the logical unit already, as IDENTIFY does, so the CDB's own LUN is ignored. */
export function scsi1Table(rows: readonly Command[]): CommandTable {
  return new CommandTable(
    rows.map((row) => revise(row, { ignores: [cdbLun] })),
    { lacksAca: true },
  );
}

export const inquiry = command({
  name: "INQUIRY",
  opcode: 0x12,
  length: 6,
  ...alwaysAnswers,
  fields: { allocationLength: uint(4, 1) },
  run: ({ allocationLength }, unit, { nexus }) => reply(unit.profile.standardInquiry(unit, nexus), allocationLength),
});

export const INQUIRY_HEADER_BYTES = 5;
const NAMED_INQUIRY_BYTES = 36;

/** The header of ECMA-111 §6.2.4 and, as its private part, the names where later standards have them. */
export function inquiryData(
  { profile, settings }: LogicalUnit,
  version: number,
  responseDataFormat = 0,
  length: number = NAMED_INQUIRY_BYTES,
): Buffer {
  const { deviceType, vendor, product, revision } = profile;
  const header = { deviceType, rmb: settings.removable, version, responseDataFormat, hisup: false };
  const additionalLength = length - INQUIRY_HEADER_BYTES;
  return standardInquiryData.encode({ ...header, additionalLength, vendor, product, revision }).subarray(0, length);
}

/** The parameters and results of diagnostics are private, and we define none. */
export const sendDiagnostic = command({
  name: "SEND DIAGNOSTIC",
  opcode: 0x1d,
  length: 6,
  ...changesSetting,
  fields: { selfTest: bit(1, 2), parameterListLength: uint(3, 2) },
  // The two off-line bits permit what our test never does.
  ignores: [bits(1, 1, 2)],
  async run({ selfTest, parameterListLength }, { selfTests, drive }, task) {
    if (parameterListLength > 0) return invalidField("parameterListLength");
    if (!selfTest) return good;
    const obstacle = selfTests.condition() ?? drive.condition();
    if (obstacle) return check(obstacle);
    const operation = selfTests.start(SelfTestCode.default);
    try {
      return (await task.waitFor(drive.occupy(operation))) ? good : check(Sense.selfTestFailed);
    } finally {
      await operation.stop();
    }
  },
});

export const receiveDiagnosticResults = command({
  name: "RECEIVE DIAGNOSTIC RESULTS",
  opcode: 0x1c,
  length: 6,
  ...reportsSetting,
  fields: { allocationLength: uint(3, 2) },
  run: () => good,
});
