import { Argument, type Command } from "commander";
import { ACTION_NAMES } from "../../core/faults/action-fields.js";
import { settingsOf } from "../admin/fault-settings.js";
import type { AdminClient, Fault, FaultSpec } from "../admin/index.js";
import { byteCount, decimal, positiveNumber, seconds, wholeNumber } from "./arguments.js";
import type { Report } from "./output.js";
import { addCutOptions } from "./power-command.js";
import { adminCommand, ownFlags, subcommand, withAdmin } from "./subcommand.js";
import { table } from "./table.js";

function describeRule(fault: Fault): string {
  return Object.entries(settingsOf(fault))
    .map(([name, value]) => `${name}=${value}`)
    .join(" ");
}

function faultTable(faults: readonly Fault[]): string[] {
  return table(
    faults,
    [
      ["FAULT", ({ id }) => id],
      ["ACTION", ({ action }) => action],
      ["STATE", ({ state }) => state],
      ["HITS", ({ hits }) => hits, "right"],
      ["HELD", ({ held }) => held, "right"],
      ["RULE", describeRule],
    ],
    "No faults.",
  );
}

function describe(fault: Fault): Report {
  return { json: fault, lines: faultTable([fault]) };
}

async function list(admin: AdminClient): Promise<Report> {
  const faults = await admin.listFaults();
  return { json: faults, lines: faultTable(faults) };
}

async function add(
  admin: AdminClient,
  action: FaultSpec["action"],
  flags: Partial<FaultSpec> & { name?: string },
): Promise<Report> {
  const { name, ...settings } = ownFlags(flags);
  const spec = { ...settings, action };
  return describe(await (name === undefined ? admin.addFault(spec) : admin.putFault(name, spec)));
}

async function remove(admin: AdminClient, id: string): Promise<Report> {
  await admin.deleteFault(id);
  return { json: { deleted: id }, lines: [`Deleted fault ${id}.`] };
}

async function clear(admin: AdminClient, volume: string | undefined): Promise<Report> {
  await admin.clearFaults({ volume });
  return { json: { cleared: volume ?? true }, lines: [`Deleted all faults${volume ? ` of volume ${volume}` : ""}.`] };
}

function nameOrOpcode(text: string): string | number {
  return /^\d/.test(text) ? wholeNumber(text) : text;
}

const EXAMPLES = [
  "fault add medium-error --volume db --on read --lba 2048",
  "fault add hang --volume db --on write --count 1",
  "fault add delay --milliseconds 200 --chance 0.1 --seed 7",
  "fault add path-down --portal portal2 --seconds 30",
];

function addAddCommand(fault: Command): void {
  const command = adminCommand(fault, "add", "add a rule", EXAMPLES)
    .addArgument(new Argument("<action>", "what goes wrong").choices(ACTION_NAMES))
    .option("--name <name>", "a name for the rule, in place of a number")
    .optionsGroup("Which commands (by default all):")
    .option("--volume <name>", "those for this volume")
    .option("--initiator <iqn>", "those from this initiator")
    .option("--portal <name>", "those through this portal")
    .option("--bus <name>", "those that cross this bus")
    .option("--loop <name>", "those that cross this loop")
    .option("--on <kind>", "read, write, flush, unmap or any")
    .option("--command <name>", 'such as INQUIRY, "READ (16)" or 0x12', nameOrOpcode)
    .option("--lba <block>", "those that touch this block", wholeNumber)
    .option("--blocks <count>", "or so many from there", positiveNumber)
    .optionsGroup("When (by default always):")
    .option("--skip <count>", "let so many pass first", wholeNumber)
    .option("--every <n>", "for every nth", positiveNumber)
    .option("--chance <probability>", "by chance, from 0 to 1", decimal)
    .option("--count <times>", "at most so often", positiveNumber)
    .optionsGroup("For some actions:")
    .option("--status <byte>", "status: such as 0x18", wholeNumber)
    .option("--sense <key/asc/ascq>", "sense: such as 04/44/00")
    .option("--after-running", "let the command take effect first")
    .option("--milliseconds <time>", "delay: for how long", decimal)
    .option("--bytes-per-second <size>", "throttle: such as 10MiB", byteCount)
    .option("--iops <rate>", "throttle: commands a second", decimal)
    .option("--shift <blocks>", "misdirected-write: by how much it misses", decimal)
    .option("--digest <kind>", "bad-digest: header or data")
    .option("--seconds <time>", "path-down: for how long", seconds);
  addCutOptions(command).action(withAdmin(add));
}

export function addFaultCommand(program: Command): void {
  const fault = subcommand(program, "fault", "make commands fail on cue", [...EXAMPLES, "fault list", "fault clear"]);
  addAddCommand(fault);
  adminCommand(fault, "list", "list the rules and their hits", ["fault list --json"]).action(withAdmin(list));
  adminCommand(fault, "release <id>", "let held commands go on, or bring a path back up; the rule stays", [
    "fault release 1",
  ]).action(withAdmin(async (admin, id: string) => describe(await admin.releaseFault(id))));
  adminCommand(fault, "delete <id>", "release and delete a rule", ["fault delete 1"]).action(withAdmin(remove));
  adminCommand(fault, "clear [volume]", "release and delete all rules, or a volume's", ["fault clear"]).action(
    withAdmin(clear),
  );
}
