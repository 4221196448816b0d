import type { Command } from "commander";
import type { AdminClient, AllCounters, SessionInfo } from "../admin/index.js";
import { positiveNumber } from "./arguments.js";
import { type CounterRow, counterRows, errorCount, formatRate } from "./counters-command.js";
import { interruptible } from "./interruption.js";
import { printJson, printLines } from "./output.js";
import { Screen } from "./screen.js";
import { adminCommand, withAdmin } from "./subcommand.js";
import { type Column, formatTime, table } from "./table.js";

interface Sample {
  readonly counters: AllCounters;
  readonly sessions: ReadonlyMap<string, SessionInfo>;
}

/** The title, and a blank line and a heading for each table. */
const FRAME_ROWS = 5;

function iops({ readIops, writeIops, otherIops }: CounterRow): number {
  return Math.round(readIops + writeIops + otherIops);
}

/** Padded to their usual widths, so that the columns hold still. */
const RATES: readonly Column<CounterRow>[] = [
  ["  IOPS", iops, "right"],
  ["READ".padStart(12), ({ readBytesPerSecond }) => formatRate(readBytesPerSecond), "right"],
  ["WRITE".padStart(12), ({ writeBytesPerSecond }) => formatRate(writeBytesPerSecond), "right"],
  ["P50 MS", ({ latency }) => latency.p50.toFixed(2), "right"],
  ["P99 MS", ({ latency }) => latency.p99.toFixed(2), "right"],
  ["QUEUE", ({ queueDepth }) => queueDepth, "right"],
  ["ERRORS", errorCount, "right"],
];

/** The busiest come first, and get the `room` that there is. */
function tables({ counters, sessions }: Sample, room: number): string[] {
  const busiest = (rows: CounterRow[]): CounterRow[] => rows.sort((a, b) => iops(b) - iops(a));
  const [volumeRows, sessionRows] = [busiest(counterRows(counters.volumes)), busiest(counterRows(counters.sessions))];
  const shown = volumeRows.slice(0, Math.max(1, Math.ceil(room / 2), room - sessionRows.length));
  const width = shown.reduce((widest, { name }) => Math.max(widest, name.length), "SESSION".length);
  const named = (heading: string): Column<CounterRow> => [heading.padEnd(width), ({ name }) => name];
  const origin: Column<CounterRow>[] = [
    ["TARGET", ({ name }) => sessions.get(name)?.target],
    ["INITIATOR", ({ name }) => sessions.get(name)?.initiator],
  ];
  return [
    ...table(shown, [named("VOLUME"), ...RATES], "No volumes."),
    "",
    ...table(sessionRows, [named("SESSION"), ...RATES, ...origin], "No sessions."),
  ];
}

async function* samples(admin: AdminClient, count: number, signal?: AbortSignal): AsyncGenerator<Sample, void> {
  let sessions = new Map<string, SessionInfo>();
  let stale = true;
  let taken = 0;
  for await (const event of admin.events({ signal })) {
    if (event.type === "changed") {
      stale ||= event.kinds.includes("session");
      continue;
    }
    if (stale) sessions = new Map((await admin.listSessions()).map((session) => [String(session.id), session]));
    stale = false;
    const { type: _type, ...counters } = event;
    yield { counters, sessions };
    if (++taken === count) return;
  }
}

async function showLive(admin: AdminClient, interrupted: AbortSignal): Promise<void> {
  const quit = new AbortController();
  interrupted.addEventListener("abort", () => quit.abort());
  let screen: Screen | undefined;
  let latest: Sample;
  const render = (rows: number): string[] => [
    `spindle top  ${admin.url}  ${formatTime(latest.counters.time)}  (q quits)`,
    "",
    ...tables(latest, rows - FRAME_ROWS),
  ];
  try {
    for await (latest of samples(admin, Number.POSITIVE_INFINITY, quit.signal)) {
      screen ??= new Screen(render, () => quit.abort());
      screen.draw();
    }
  } finally {
    screen?.close();
  }
}

async function top(admin: AdminClient, { count, json }: { count?: number; json?: boolean }): Promise<undefined> {
  if (process.stdout.isTTY && process.env.TERM !== "dumb" && !json && count === undefined) {
    await interruptible((signal) => showLive(admin, signal));
    return;
  }
  for await (const sample of samples(admin, count ?? Number.POSITIVE_INFINITY)) {
    if (json) await printJson(sample.counters, 0);
    else await printLines([formatTime(sample.counters.time), ...tables(sample, Number.POSITIVE_INFINITY), ""]);
  }
}

export function addTopCommand(program: Command): void {
  adminCommand(program, "top", "watch IOPS, throughput and latency, second by second", [
    "top",
    "top --count 60 --json > load.jsonl",
  ])
    .option("--count <samples>", "print this many samples as plain lines, and stop", positiveNumber)
    .action(withAdmin(top));
}
