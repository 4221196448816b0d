import { CommandTable, withFieldPointer } from "./command.js";
import { inquiry, inquiryCdb } from "./commands/inquiry.js";
import { listLuns, reportLuns, reportLunsCdb } from "./commands/report-luns.js";
import { requestSense, requestSenseCdb, senseReply } from "./commands/request-sense.js";
import { check, type Outcome, reply } from "./outcome.js";
import { standardInquiryData } from "./pages/standard-inquiry.js";
import { Sense } from "./sense.js";
import type { Task } from "./task.js";

const commands = new CommandTable([inquiry, reportLuns, requestSense]);

const nameless = { vendor: "", product: "", revision: "" };
/** Qualifier 011b, type 1Fh: no unit can be here. HISUP tells Windows to go on scanning with REPORT LUNS. */
const noDevice = standardInquiryData.encode({ qualifier: 0b011, deviceType: 0x1f, ...nameless });
const unconnectedDisk = standardInquiryData.encode({ qualifier: 0b001, ...nameless });

/** SAM-5 §5.11: what the target itself says for a LUN that has no unit. */
export function answerForAbsentUnit({ cdb, nexus }: Task, keptForDisk: boolean): Outcome {
  const row = commands.find(cdb);
  if (row === reportLuns) return withFieldPointer(row, listLuns(reportLunsCdb.decode(cdb), nexus));
  if (row === requestSense) return senseReply(requestSenseCdb.decode(cdb), Sense.logicalUnitNotSupported);
  if (row === inquiry) {
    const { evpd, allocationLength } = inquiryCdb.decode(cdb);
    if (!evpd) return reply(keptForDisk ? unconnectedDisk : noDevice, allocationLength);
  }
  return check(Sense.logicalUnitNotSupported);
}
