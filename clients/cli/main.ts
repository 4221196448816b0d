#!/usr/bin/env node
import { createRequire } from "node:module";
import { Command } from "commander";
import { messageOf } from "../../core/spindle-error.js";
import { addServeCommand } from "./serve-command.js";

const { version } = createRequire(import.meta.url)("spindle-scsi/package.json") as { version: string };

const program = new Command("spindle")
  .description("A SCSI target that serves disks over iSCSI, without root.")
  .version(version);

addServeCommand(program);

try {
  await program.parseAsync();
} catch (error) {
  process.stderr.write(`spindle: ${messageOf(error)}\n`);
  process.exitCode = 1;
}
