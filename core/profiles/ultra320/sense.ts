import { type SenseData, SenseKey } from "../../scsi/sense.js";
import { fixedSense } from "../../scsi/sense-format.js";
import { bit, uint } from "../../wire/layout.js";

/** The conditions that only this drive reports. */
export const DriveSense = {
  temperatureExceeded: { key: SenseKey.noSense, asc: 0x0b, ascq: 0x01 },
  idleByTimer: { key: SenseKey.noSense, asc: 0x5e, ascq: 0x01 },
  standbyByTimer: { key: SenseKey.noSense, asc: 0x5e, ascq: 0x02 },
  logCounterAtMaximum: { key: SenseKey.recoveredError, asc: 0x5b, ascq: 0x02 },
  microcodeChanged: { key: SenseKey.unitAttention, asc: 0x3f, ascq: 0x01 },
  thresholdConditionMet: { key: SenseKey.unitAttention, asc: 0x5b, ascq: 0x01 },
} as const;

/** The code of the only field-replaceable unit, and of the VPD page that describes it. */
export const WHOLE_DRIVE = 0x01;

/** The error of a command that has had its GOOD already. */
export interface DeferredSense extends SenseData {
  readonly deferred: true;
}

/** It makes response code 71h of 70h. */
const deferredBit = bit(0, 0);
const fruCode = uint(14, 1);

export function encodeSense(sense: SenseData): Buffer {
  const bytes = fixedSense(sense);
  deferredBit.set(bytes, "deferred" in sense);
  if (sense.key === SenseKey.hardwareError) fruCode.set(bytes, WHOLE_DRIVE);
  return bytes;
}
