import { type Command, Option } from "commander";
import { formatSize } from "../../core/size.js";
import type { AdminClient, Counters } from "../admin/index.js";
import { wholeNumber } from "./arguments.js";
import type { Report } from "./output.js";
import { adminCommand, withAdmin } from "./subcommand.js";
import { type Column, properties, table } from "./table.js";

export type CounterRow = Counters & { readonly name: string };

export function counterRows(counters: Readonly<Record<string, Counters>>): CounterRow[] {
  return Object.entries(counters).map(([name, values]) => ({ ...values, name }));
}

export function errorCount({ errors }: Counters): number {
  return Object.values(errors).reduce((sum, count) => sum + count, 0);
}

export function formatRate(bytesPerSecond: number): string {
  return `${formatSize(Math.round(bytesPerSecond))}/s`;
}

function totalsTable(heading: string, rows: readonly CounterRow[]): string[] {
  const columns: Column<CounterRow>[] = [
    [heading.toUpperCase(), ({ name }) => name],
    ["READS", ({ totals }) => totals.reads, "right"],
    ["WRITES", ({ totals }) => totals.writes, "right"],
    ["OTHERS", ({ totals }) => totals.others, "right"],
    ["READ", ({ totals }) => formatSize(totals.readBytes), "right"],
    ["WRITTEN", ({ totals }) => formatSize(totals.writeBytes), "right"],
    ["ERRORS", errorCount, "right"],
  ];
  return table(rows, columns, `No ${heading}s.`);
}

function describe(counters: Counters): Report {
  const { totals, latency, errors } = counters;
  const now = (iops: number): string => `now ${Math.round(iops)} IOPS`;
  const lines = properties({
    Reads: `${totals.reads} (${formatSize(totals.readBytes)}); ${now(counters.readIops)}, ${formatRate(counters.readBytesPerSecond)}`,
    Writes: `${totals.writes} (${formatSize(totals.writeBytes)}); ${now(counters.writeIops)}, ${formatRate(counters.writeBytesPerSecond)}`,
    Others: `${totals.others}; ${now(counters.otherIops)}`,
    Latency: Object.entries(latency)
      .map(([percentile, milliseconds]) => `${percentile} ${milliseconds.toFixed(2)} ms`)
      .join(", "),
    "Queue depth": counters.queueDepth,
    Errors: errorCount(counters),
    ...Object.fromEntries(Object.entries(errors).map(([kind, count]) => [`  ${kind}`, count])),
  });
  return { json: counters, lines };
}

async function show(admin: AdminClient, flags: { volume?: string; session?: number }): Promise<Report> {
  if (flags.volume !== undefined) return describe(await admin.getVolumeCounters(flags.volume));
  if (flags.session !== undefined) return describe(await admin.getSessionCounters(flags.session));
  const all = await admin.getCounters();
  const [volumes, sessions] = [counterRows(all.volumes), counterRows(all.sessions)];
  return { json: all, lines: [...totalsTable("volume", volumes), "", ...totalsTable("session", sessions)] };
}

export function addCountersCommand(program: Command): void {
  adminCommand(program, "counters", "show the totals of commands, bytes and errors", [
    "counters",
    "counters --volume db --json",
  ])
    .option("--volume <name>", "one volume in full, with rates, latency and errors by sense")
    .addOption(new Option("--session <id>", "one session in full").argParser(wholeNumber).conflicts("volume"))
    .action(withAdmin(show));
}
