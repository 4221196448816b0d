import { type Command, Option } from "commander";
import type { AdminClient } from "../admin/index.js";
import { printReport, type Report } from "./output.js";

const DEFAULT_URL = "http://127.0.0.1:8260";

interface AdminFlags {
  url: string;
  token?: string;
  json?: boolean;
}

/** `examples` leave out the leading "spindle", unless they are pipelines or set a variable. */
export function subcommand(parent: Command, usage: string, description: string, examples: readonly string[]): Command {
  const lines = examples.map((example) => `  ${example.includes("spindle ") ? "" : "spindle "}${example}`);
  return parent
    .command(usage)
    .description(description)
    .addHelpText("after", `\nExamples:\n${lines.join("\n")}`);
}

/** A subcommand that talks to a server's HTTP API. */
export function adminCommand(
  parent: Command,
  usage: string,
  description: string,
  examples: readonly string[],
): Command {
  const common = [
    new Option("--url <url>", "the server's HTTP address").env("SPINDLE_URL").default(DEFAULT_URL),
    new Option("--token <token>", "its bearer token").env("SPINDLE_TOKEN"),
    new Option("--json", "print JSON"),
  ];
  const command = subcommand(parent, usage, description, examples);
  for (const option of common) command.addOption(option);
  return command;
}

/** The flags that are a command's own: without those that every `adminCommand` has. */
export function ownFlags<Flags extends object>(flags: Flags): Flags {
  return Object.fromEntries(
    Object.entries(flags).filter(([name]) => !["url", "token", "json"].includes(name)),
  ) as Flags;
}

/** The action of an `adminCommand`. It gets a client before its arguments and flags, and its report is printed. */
export function withAdmin<Arguments extends unknown[]>(
  run: (admin: AdminClient, ...args: Arguments) => Promise<Report | undefined>,
): (this: Command, ...args: Arguments) => Promise<void> {
  return async function (this: Command, ...args: Arguments): Promise<void> {
    const flags = this.opts<AdminFlags>();
    // Loaded late, so that help and `serve` do not wait for undici.
    const { AdminClient } = await import("../admin/index.js");
    const report = await run(new AdminClient(flags.url, { token: flags.token }), ...args);
    if (report) await printReport(report, flags);
  };
}
