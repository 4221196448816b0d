import { type Command, Option } from "commander";
import type { BlockRange } from "../../core/scsi/medium.js";
import { formatSize } from "../../core/size.js";
import { printReport } from "./output.js";
import type { CheckReport } from "./serve.js";
import { subcommand } from "./subcommand.js";
import { table } from "./table.js";

/** Apart from 1, which says that the check could not be made. */
const EXIT_DAMAGED = 2;

function count(number: number, noun: string): string {
  return `${number} ${noun}${number === 1 ? "" : "s"}`;
}

function span({ lba, blocks }: BlockRange): string {
  return blocks === 1 ? String(lba) : `${lba}-${lba + blocks - 1}`;
}

function describe({ data, sound, refusal, volumes, snapshots, bytes, findings, damagedFiles }: CheckReport): string[] {
  if (refusal) return [`A server would not start: ${refusal}`];
  const rows = findings.flatMap(({ volume, snapshot, damaged, marked }) => [
    ...damaged.map((range) => ({ volume, snapshot, range, state: "damaged" })),
    ...marked.map((range) => ({ volume, snapshot, range, state: "marked bad" })),
  ]);
  const ranges = table(rows, [
    ["VOLUME", ({ volume }) => volume],
    ["SNAPSHOT", ({ snapshot }) => snapshot],
    ["BLOCKS", ({ range }) => span(range)],
    ["STATE", ({ state }) => state],
  ]);
  const scope = `${formatSize(bytes)} in ${count(volumes, "volume")} and ${count(snapshots, "snapshot")}`;
  const readable = findings.every(({ damaged }) => damaged.length === 0);
  const verdict = sound ? "is sound" : readable ? "is damaged, but no block is lost" : "is damaged";
  return [
    ...(rows.length > 0 ? ranges : []),
    ...damagedFiles.map((path) => `Damaged file: ${path}`),
    `Read ${scope}: ${data} ${verdict}.`,
  ];
}

export function addCheckCommand(program: Command): void {
  const examples = ["check", "check --data /var/lib/spindle --json"];
  subcommand(program, "check", "read back a stopped server's data; exit with 2 if any is damaged", examples)
    .addOption(new Option("--data <dir>", "the data directory").env("SPINDLE_DATA").default("./spindle-data"))
    .option("--json", "print JSON")
    .action(async (flags: { data: string; json?: boolean }) => {
      const report = await (await import("./serve.js")).check(flags.data);
      if (!report.sound) process.exitCode = EXIT_DAMAGED;
      await printReport({ json: report, lines: describe(report) }, flags);
    });
}
