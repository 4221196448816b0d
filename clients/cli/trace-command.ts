import type { Command } from "commander";
import type { AdminClient, TracedCommand, TraceFilter } from "../admin/index.js";
import { decimal, positiveNumber, seconds, wholeNumber } from "./arguments.js";
import { printJson, printLines } from "./output.js";
import { adminCommand, ownFlags, withAdmin } from "./subcommand.js";
import { formatTime } from "./table.js";

interface Flags extends TraceFilter {
  json?: boolean;
  count?: number;
  seconds?: number;
}

function line({
  time,
  initiator,
  target,
  lun,
  volume,
  command,
  lba,
  blocks,
  fields = {},
  status,
  senseText,
  milliseconds,
  faults,
}: TracedCommand): string {
  const clock = `${formatTime(time).slice(-8)}.${String(Math.floor(time % 1000)).padStart(3, "0")}`;
  const settings = Object.entries(fields).map(([name, value]) => (value === true ? name : `${name}=${value}`));
  const what = [command, ...(lba === undefined ? [] : [`${lba}+${blocks}`]), ...settings].join(" ");
  const outcome = [senseText ?? status, ...(faults ? [`[fault ${faults.join(", ")}]`] : [])].join(" ");
  return [
    clock,
    initiator,
    volume ?? `${target}/${lun}`,
    `${milliseconds.toFixed(3).padStart(9)} ms`,
    what.padEnd(32),
    outcome,
  ].join("  ");
}

async function trace(admin: AdminClient, flags: Flags): Promise<undefined> {
  const { count = Number.POSITIVE_INFINITY, seconds: limit, ...filter } = ownFlags(flags);
  const signal = limit === undefined ? undefined : AbortSignal.timeout(Math.ceil(limit * 1000));
  let shown = 0;
  let begun = false;
  for await (const event of admin.trace(filter, { signal })) {
    if (!begun) process.stderr.write("Tracing. Commands show as they end.\n");
    begun = true;
    if (event.type === "idle") continue;
    if (flags.json) await printJson(event, 0);
    else
      await printLines([event.type === "command" ? line(event) : `(${event.commands} commands not shown: too fast)`]);
    if (event.type === "command" && ++shown >= count) break;
  }
  return undefined;
}

export function addTraceCommand(program: Command): void {
  adminCommand(program, "trace", "show commands as they end, decoded", [
    "trace --volume db",
    "trace --errors",
    "trace --on write --lba 2048 --blocks 8 --json",
  ])
    .option("--volume <name>", "only those for this volume")
    .option("--target <name>", "only those for this target")
    .option("--initiator <iqn>", "only those from this initiator")
    .option("--on <kind>", "only read, write, flush or unmap")
    .option("--command <name>", 'only this one, such as INQUIRY or "READ (16)"')
    .option("--lba <block>", "only those that touch this block", wholeNumber)
    .option("--blocks <count>", "or so many from there", positiveNumber)
    .option("--errors", "only those that fail, are aborted or meet a fault")
    .option("--slower-than <milliseconds>", "only slow ones", decimal)
    .option("--count <commands>", "stop after so many", positiveNumber)
    .option("--seconds <time>", "stop after so long", seconds)
    .action(withAdmin(trace));
}
