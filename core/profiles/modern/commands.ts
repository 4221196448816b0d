import { CommandTable } from "../../scsi/command.js";
import { readBuffer, writeBuffer } from "../../scsi/commands/buffers.js";
import { preFetch10, preFetch16, synchronizeCache10, synchronizeCache16 } from "../../scsi/commands/cache.js";
import { readDefectData10, readDefectData12, reassignBlocks } from "../../scsi/commands/defect-lists.js";
import { receiveDiagnosticResults, sendDiagnostic } from "../../scsi/commands/diagnostics.js";
import { extendedCopy, receiveCopyResults } from "../../scsi/commands/extended-copy.js";
import { formatUnit } from "../../scsi/commands/format-unit.js";
import {
  reportIdentifyingInformation,
  setIdentifyingInformation,
} from "../../scsi/commands/identifying-information.js";
import { inquiry } from "../../scsi/commands/inquiry.js";
import { logSelect, logSense } from "../../scsi/commands/log.js";
import { readLong10, readLong16, writeLong10, writeLong16 } from "../../scsi/commands/long-blocks.js";
import { modeSelect6, modeSelect10 } from "../../scsi/commands/mode-select.js";
import { modeSense6, modeSense10 } from "../../scsi/commands/mode-sense.js";
import { persistentReserveIn } from "../../scsi/commands/persistent-reserve-in.js";
import { persistentReserveOut } from "../../scsi/commands/persistent-reserve-out.js";
import { getLbaStatus, unmap } from "../../scsi/commands/provisioning.js";
import { readCapacity10, readCapacity16 } from "../../scsi/commands/read-capacity.js";
import { compareAndWrite, orWrite16 } from "../../scsi/commands/read-modify-write.js";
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
  writeAtomic16,
  writeAtomic32,
} from "../../scsi/commands/read-write.js";
import { reportLuns } from "../../scsi/commands/report-luns.js";
import {
  reportSupportedOperationCodes,
  reportSupportedTaskManagementFunctions,
} from "../../scsi/commands/report-supported.js";
import { requestSense, testUnitReady } from "../../scsi/commands/request-sense.js";
import { release6, release10, reserve6, reserve10 } from "../../scsi/commands/reserve.js";
import { sanitize } from "../../scsi/commands/sanitize.js";
import { preventAllowMediumRemoval, startStopUnit } from "../../scsi/commands/start-stop.js";
import { reportTargetPortGroups, setTargetPortGroups } from "../../scsi/commands/target-port-groups.js";
import {
  verify10,
  verify12,
  verify16,
  verify32,
  writeAndVerify10,
  writeAndVerify12,
  writeAndVerify16,
  writeAndVerify32,
} from "../../scsi/commands/verify.js";
import { writeSame10, writeSame16, writeSame32 } from "../../scsi/commands/write-same.js";
import { xorCommands10, xorCommands32 } from "../../scsi/commands/xor.js";

export const commands = new CommandTable([
  ...[inquiry, reportLuns, requestSense, testUnitReady],
  ...[reportSupportedOperationCodes, reportSupportedTaskManagementFunctions],
  ...[modeSense6, modeSense10, modeSelect6, modeSelect10],
  ...[readCapacity10, readCapacity16],
  ...[read6, read10, read12, read16, read32],
  ...[write6, write10, write12, write16, write32],
  ...[synchronizeCache10, synchronizeCache16],
  ...[unmap, getLbaStatus, writeSame10, writeSame16, writeSame32],
  ...[verify10, verify12, verify16, verify32],
  ...[writeAndVerify10, writeAndVerify12, writeAndVerify16, writeAndVerify32],
  ...[preFetch10, preFetch16, compareAndWrite, orWrite16, writeAtomic16, writeAtomic32],
  ...[...xorCommands10, ...xorCommands32, extendedCopy, ...receiveCopyResults],
  ...[...persistentReserveIn, ...persistentReserveOut, reserve6, release6, reserve10, release10],
  ...[reportTargetPortGroups, setTargetPortGroups],
  ...[logSense, logSelect, sendDiagnostic, receiveDiagnosticResults, readBuffer, writeBuffer],
  ...[reportIdentifyingInformation, setIdentifyingInformation],
  ...[formatUnit, ...sanitize, startStopUnit, preventAllowMediumRemoval],
  ...[readDefectData10, readDefectData12, reassignBlocks, readLong10, readLong16, writeLong10, writeLong16],
]);
