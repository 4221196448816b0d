import { bit, type Decoded, Layout, uint } from "../../wire/layout.js";
import { command } from "../command.js";
import { good, type Outcome, reply } from "../outcome.js";
import { alwaysAnswers, readsMedium } from "../policies.js";
import { Sense, type SenseData } from "../sense.js";
import { descriptorSense, fixedSense } from "../sense-format.js";

export const requestSenseCdb = new Layout(6, { desc: bit(1, 0), allocationLength: uint(4, 1) });

export function senseReply({ desc, allocationLength }: Decoded<typeof requestSenseCdb>, sense: SenseData): Outcome {
  return reply(desc ? descriptorSense(sense) : fixedSense(sense), allocationLength);
}

/** Sense goes out with each status, so nothing is left over here but the state of the unit. */
export const requestSense = command({
  name: "REQUEST SENSE",
  opcode: 0x03,
  length: requestSenseCdb.size,
  ...alwaysAnswers,
  fields: requestSenseCdb.fields,
  run: (cdb, unit, { nexus }) =>
    senseReply(
      cdb,
      unit.attentions.take(nexus) ??
        unit.drive.condition() ??
        unit.selfTests.condition() ??
        unit.exceptions.polled() ??
        unit.drive.powerSaving ??
        Sense.none,
    ),
});

/** Whatever is wrong with the unit, the gate has reported it already. */
export const testUnitReady = command({
  name: "TEST UNIT READY",
  opcode: 0x00,
  length: 6,
  ...readsMedium,
  transfer: "none",
  reservation: "unit",
  fields: {},
  run: () => good,
});
