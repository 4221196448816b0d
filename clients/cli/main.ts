#!/usr/bin/env node
import { createRequire } from "node:module";
import { Command, Option } from "commander";
import { messageOf } from "../../core/spindle-error.js";
import type { ServeFlags } from "./serve.js";

const { version } = createRequire(import.meta.url)("spindle-scsi/package.json") as { version: string };

function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

const program = new Command("spindle")
  .description("A SCSI target that serves disks over iSCSI, without root.")
  .version(version);

program
  .command("serve")
  .description("serve the disks of a data directory; a new one gets a thin 1 GiB disk")
  .option("--data <dir>", "the data directory", "./spindle-data")
  .option("--iscsi <host:port>", "an iSCSI portal; repeat for more (default: 127.0.0.1:3260)", collect)
  .option("--advertise <host:port>", 'what discovery names for each portal in turn, or "none"', collect)
  .option("--http <host:port>", "the API and dashboard", "127.0.0.1:8260")
  .option("--ping-interval <seconds>", "ping an initiator after this much silence; 0 for never (default: 15)", Number)
  .option("--ping-timeout <seconds>", "drop one that does not answer in this time; 0 for never (default: 0)", Number)
  .addOption(
    new Option("--log-level <level>", "how much to log")
      .choices(["debug", "info", "warn", "error", "silent"])
      .default("info"),
  )
  .addHelpText(
    "after",
    `
Examples:
  spindle serve
  spindle serve --data /tmp/disks --iscsi 127.0.0.1:0 --http 127.0.0.1:0
  spindle serve --iscsi 127.0.0.1:3260 --iscsi '[::1]:3260'`,
  )
  .action(async (flags: ServeFlags) => (await import("./serve.js")).serve(flags));

try {
  await program.parseAsync();
} catch (error) {
  process.stderr.write(`spindle: ${messageOf(error)}\n`);
  process.exitCode = 1;
}
