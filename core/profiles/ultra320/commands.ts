import { refuseRange } from "../../scsi/block-access.js";
import { CommandTable, revise, without } from "../../scsi/command.js";
import { readBuffer } from "../../scsi/commands/buffers.js";
import { preFetch10, preFetch16, synchronizeCache10, synchronizeCache16 } from "../../scsi/commands/cache.js";
import { reassignBlocksOf } from "../../scsi/commands/defect-lists.js";
import {
  reportIdentifyingInformation,
  setIdentifyingInformation,
} from "../../scsi/commands/identifying-information.js";
import { readLong10, writeLong10 } from "../../scsi/commands/long-blocks.js";
import { modeSelect6, modeSelect10 } from "../../scsi/commands/mode-select.js";
import { modeSense6, modeSense10 } from "../../scsi/commands/mode-sense.js";
import { persistentReserveIn } from "../../scsi/commands/persistent-reserve-in.js";
import { persistentReserveOut } from "../../scsi/commands/persistent-reserve-out.js";
import { read6, read10, read12, read16, write6, write10, write12, write16 } from "../../scsi/commands/read-write.js";
import { reportLuns } from "../../scsi/commands/report-luns.js";
import { requestSense, testUnitReady } from "../../scsi/commands/request-sense.js";
import { capacityCommands, seek10 } from "../../scsi/commands/sbc2.js";
import { startStopUnit } from "../../scsi/commands/start-stop.js";
import {
  verify10,
  verify12,
  verify16,
  writeAndVerify10,
  writeAndVerify12,
  writeAndVerify16,
} from "../../scsi/commands/verify.js";
import { lockCommands } from "./cache.js";
import { defectDataCommands } from "./defect-lists.js";
import { diagnosticCommands } from "./diagnostics.js";
import { formatUnit } from "./format.js";
import { geometryOf } from "./geometry.js";
import { inquiryWithCommandSupport } from "./identity.js";
import { logSelect, logSense } from "./log-commands.js";
import { mechanical } from "./mechanism.js";
import { writeBufferOrMicrocode } from "./microcode.js";
import { writeSameCommands } from "./write-same.js";
import { xorCommands } from "./xor.js";

const READ_FULL_STATUS = 3;
const REGISTER_AND_MOVE = 7;

export const commands = new CommandTable(
  [
    ...[testUnitReady, without(requestSense, "desc"), inquiryWithCommandSupport, reportLuns, startStopUnit],
    ...[modeSense6, modeSense10, modeSelect6, modeSelect10, logSense, logSelect],
    ...capacityCommands({
      lastBeforeDelay: (unit, lba) => refuseRange(unit, { lba, blocks: 1 }) ?? geometryOf(unit).lastOfCylinder(lba),
      physicalBlockExponent: () => 0,
    }),
    ...[read6, read10, read12, read16].map(mechanical("read")),
    ...[write6, write10, write12, write16].map(mechanical("write")),
    ...[verify10, verify12, verify16].map(mechanical("verify")),
    ...[writeAndVerify10, writeAndVerify12, writeAndVerify16].map(mechanical("direct")),
    ...[without(readLong10, "pblock"), without(writeLong10, "corDis", "wrUncor", "pblock")].map(mechanical("direct")),
    ...writeSameCommands.map(mechanical("fill")),
    ...[preFetch10, preFetch16].map(mechanical("prefetch")),
    ...[synchronizeCache10, synchronizeCache16].map(mechanical("flush")),
    ...[mechanical("seek")(seek10), ...lockCommands, ...xorCommands],
    ...[formatUnit, reassignBlocksOf("older"), ...defectDataCommands(false)],
    ...[...diagnosticCommands, readBuffer, writeBufferOrMicrocode],
    ...persistentReserveIn.filter(({ serviceAction }) => serviceAction !== READ_FULL_STATUS),
    ...persistentReserveOut.filter(({ serviceAction }) => serviceAction !== REGISTER_AND_MOVE),
    revise(reportIdentifyingInformation, { name: "REPORT DEVICE IDENTIFIER" }),
    revise(setIdentifyingInformation, { name: "SET DEVICE IDENTIFIER" }),
  ],
  { lacksQueries: true },
);
