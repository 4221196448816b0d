#!/usr/bin/env node
import { createRequire } from "node:module";
import { Command } from "commander";
import { codeOf, messageOf } from "../../core/spindle-error.js";
import { addBusCommand } from "./bus-command.js";
import { addCaptureCommand } from "./capture-command.js";
import { addCheckCommand } from "./check-command.js";
import { addCountersCommand } from "./counters-command.js";
import { addFaultCommand } from "./fault-command.js";
import { addLoopCommand } from "./loop-command.js";
import { addModeCommand } from "./mode-command.js";
import { printError } from "./output.js";
import { addPathCommand } from "./path-command.js";
import { addPortalCommand } from "./portal-command.js";
import { addPowerCommand } from "./power-command.js";
import { addReservationCommand } from "./reservation-command.js";
import { addScriptsCommand } from "./scripts-command.js";
import { addScsiCommand } from "./scsi-command.js";
import { addServeCommand } from "./serve-command.js";
import { addSessionCommand } from "./session-command.js";
import { addSimulateCommand } from "./simulate-command.js";
import { addSnapshotCommand } from "./snapshot-command.js";
import { addTargetCommand } from "./target-command.js";
import { addTopCommand } from "./top-command.js";
import { addTopologyCommand } from "./topology-command.js";
import { addTraceCommand } from "./trace-command.js";
import { addVolumeCommand } from "./volume-command.js";

const { version } = createRequire(import.meta.url)("spindle-scsi/package.json") as { version: string };

const EXAMPLES = `
Examples:
  spindle serve
  spindle volume create db 10GiB
  spindle target create db db
  spindle top`;

const program = new Command("spindle")
  .description("A SCSI target that serves disks over iSCSI, without root.")
  .version(version)
  .addHelpText("after", EXAMPLES)
  .configureOutput({ outputError: (text) => printError(text.replace(/^error: /, "").replace(/\n(?=\(Did you)/, " ")) });

addServeCommand(program);
addCheckCommand(program);
addVolumeCommand(program);
addSnapshotCommand(program);
addTargetCommand(program);
addPortalCommand(program);
addSessionCommand(program);
addPathCommand(program);
addReservationCommand(program);
addModeCommand(program);
addBusCommand(program);
addLoopCommand(program);
addFaultCommand(program);
addPowerCommand(program);
addTraceCommand(program);
addCaptureCommand(program);
addTopologyCommand(program);
addCountersCommand(program);
addTopCommand(program);
addScsiCommand(program);
addScriptsCommand(program);
addSimulateCommand(program);

// A failed write is reported to its writer. Unheard, the event would also end the process with a stack trace.
process.stdout.on("error", () => undefined);

try {
  await program.parseAsync();
} catch (error) {
  // The reader of standard output has had enough, as with `| head`. A socket's EPIPE arrives under another code.
  if (codeOf(error) !== "EPIPE") {
    printError(messageOf(error));
    process.exitCode = 1;
  }
}
