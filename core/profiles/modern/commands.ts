import { CommandTable } from "../../scsi/command.js";
import { synchronizeCache10, synchronizeCache16 } from "../../scsi/commands/cache.js";
import { inquiry } from "../../scsi/commands/inquiry.js";
import { modeSelect6, modeSelect10 } from "../../scsi/commands/mode-select.js";
import { modeSense6, modeSense10 } from "../../scsi/commands/mode-sense.js";
import { getLbaStatus, unmap } from "../../scsi/commands/provisioning.js";
import { readCapacity10, readCapacity16 } from "../../scsi/commands/read-capacity.js";
import {
  read6,
  read10,
  read12,
  read16,
  read32,
  write6,
  write10,
  write12,
  write16,
  write32,
} from "../../scsi/commands/read-write.js";
import { reportLuns } from "../../scsi/commands/report-luns.js";
import {
  reportSupportedOperationCodes,
  reportSupportedTaskManagementFunctions,
} from "../../scsi/commands/report-supported.js";
import { requestSense, testUnitReady } from "../../scsi/commands/request-sense.js";
import { writeSame10, writeSame16, writeSame32 } from "../../scsi/commands/write-same.js";

export const commands = new CommandTable([
  ...[inquiry, reportLuns, requestSense, testUnitReady],
  ...[reportSupportedOperationCodes, reportSupportedTaskManagementFunctions],
  ...[modeSense6, modeSense10, modeSelect6, modeSelect10],
  ...[readCapacity10, readCapacity16],
  ...[read6, read10, read12, read16, read32],
  ...[write6, write10, write12, write16, write32],
  ...[synchronizeCache10, synchronizeCache16],
  ...[unmap, getLbaStatus, writeSame10, writeSame16, writeSame32],
]);
