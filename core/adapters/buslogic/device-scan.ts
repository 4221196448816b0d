import { Status } from "../../scsi/outcome.js";
import { Sense, sameCode } from "../../scsi/sense.js";
import { parseSense } from "../../scsi/sense-format.js";
import { NARROW_IDS } from "../narrow-ids.js";
import { DataPath } from "./data-path.js";
import { BtStat } from "./registers.js";
import type { ScsiSide } from "./scsi-side.js";

const TEST_UNIT_READY = Buffer.alloc(6);
const SENSE_BYTES = 18;

/** Sends TEST UNIT READY to the first `luns` of each target, and gives a byte for each with a bit for each unit. */
export function scanDevices(scsi: ScsiSide, luns: number, done: (installed: Buffer) => void): void {
  const installed = Buffer.alloc(NARROW_IDS);
  const probe = (target: number, lun: number): void => {
    if (target === NARROW_IDS) done(installed);
    else if (target === scsi.id || lun === luns) probe(target + 1, 0);
    else {
      const sense = Buffer.alloc(SENSE_BYTES);
      scsi.tasks.add({
        ...{ target, lun, sense, cdb: TEST_UNIT_READY, attribute: undefined, data: new DataPath() },
        mayDisconnect: !(scsi.noDisconnect & (1 << target)),
        retriesBusy: false,
        link: (): undefined => undefined,
        done(ending, status): void {
          const reason = status === Status.checkCondition ? parseSense(sense) : undefined;
          const absent = ending !== BtStat.ok || (reason && sameCode(reason, Sense.logicalUnitNotSupported));
          if (!absent) installed[target] = installed.readUInt8(target) | (1 << lun);
          probe(target, ending === BtStat.selectionTimeout ? luns : lun + 1);
        },
      });
    }
  };
  probe(0, 0);
}
