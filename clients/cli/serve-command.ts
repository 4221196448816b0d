import { type Command, Option } from "commander";
import type { ServeFlags } from "./serve.js";

/** In a variable, several are parted by spaces. */
function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, ...value.trim().split(/\s+/)];
}

function option(flags: string, description: string): Option {
  const made = new Option(flags, description);
  return made.env(`SPINDLE_${made.name().toUpperCase().replaceAll("-", "_")}`);
}

export function addServeCommand(program: Command): void {
  program
    .command("serve")
    .description("serve the disks of a data directory; a new one gets a thin 1 GiB disk")
    .addOption(option("--data <dir>", "the data directory").default("./spindle-data"))
    .addOption(option("--config <file>", "a YAML or JSON file that declares volumes, targets and portals"))
    .addOption(
      option("--iscsi <host:port>", "an iSCSI portal; repeat for more (default: 127.0.0.1:3260)").argParser(collect),
    )
    .addOption(
      option("--advertise <host:port>", 'what discovery names for each portal in turn, or "none"').argParser(collect),
    )
    .addOption(option("--http <host:port>", "the API and dashboard").default("127.0.0.1:8260"))
    .addOption(option("--token <token>", "the API's bearer token; needed unless --http is a loopback address"))
    // Commander would take SPINDLE_ALLOW_ANONYMOUS=false as a yes.
    .option(
      "--allow-anonymous",
      "let other machines use targets that have no CHAP or allow-list (env: SPINDLE_ALLOW_ANONYMOUS=1)",
      /^(1|true|yes)$/i.test(process.env.SPINDLE_ALLOW_ANONYMOUS ?? ""),
    )
    .addOption(
      option(
        "--ping-interval <seconds>",
        "ping an initiator after this much silence; 0 for never (default: 15)",
      ).argParser(Number),
    )
    .addOption(
      option(
        "--ping-timeout <seconds>",
        "drop one that does not answer in this time; 0 for never (default: 0)",
      ).argParser(Number),
    )
    .addOption(
      option("--log-level <level>", "how much to log")
        .choices(["debug", "info", "warn", "error", "silent"])
        .default("info"),
    )
    .addHelpText(
      "after",
      `
Examples:
  spindle serve
  spindle serve --data /tmp/disks --iscsi 127.0.0.1:0 --http 127.0.0.1:0
  spindle serve --config lab.yaml --iscsi 127.0.0.1:3260 --iscsi '[::1]:3260'`,
    )
    .action(async (flags: ServeFlags) => (await import("./serve.js")).serve(flags));
}
