import { type Command, InvalidArgumentError, Option } from "commander";
import { byteCount, positiveNumber, seconds, wholeNumber } from "./arguments.js";
import { addChapOptions } from "./chap-options.js";
import { subcommand } from "./subcommand.js";

const EXAMPLE_URL = "iscsi://127.0.0.1/iqn.2026-12.local.spindle:disk0/0";

function isid(text: string): number {
  if (/^(0x)?[\da-f]{1,12}$/i.test(text)) return Number.parseInt(text, 16);
  throw new InvalidArgumentError("It must be up to 12 hex digits.");
}

function addLoginOptions(command: Command): Command {
  command.option("--json", "print JSON");
  return addChapOptions(command.optionsGroup("Login options:"))
    .option("--initiator-name <name>", "the name to log in with (default: iqn.2026-12.local.spindle:initiator)")
    .option("--isid <hex>", "a fixed session ID, to be the same initiator port in every run (default: random)", isid)
    .option("--header-digest", "insist on CRC32C for headers")
    .option("--data-digest", "insist on CRC32C for data")
    .option("--timeout <seconds>", "give up on a silent target; 0 for never (default: 60)", seconds)
    .optionsGroup("Options:");
}

function rawOption(): Option {
  return new Option("--raw", "write the bytes themselves to standard output, not a hex dump").conflicts("json");
}

/** Loads an action only when it runs, since the initiator brings most of the SCSI core with it. */
function lazily<Arguments extends unknown[]>(
  load: () => Promise<(...args: Arguments) => Promise<void>>,
): (...args: Arguments) => Promise<void> {
  return async (...args) => (await load())(...args);
}

export function addScsiCommand(program: Command): void {
  const scsi = subcommand(program, "scsi", "send SCSI commands to any iSCSI target", [
    "scsi discover 127.0.0.1",
    `scsi inquiry ${EXAMPLE_URL}`,
  ]);
  const onLun = (name: string, description: string, examples: readonly string[] = [""]): Command => {
    const lines = examples.map((rest) => `scsi ${name} ${EXAMPLE_URL} ${rest}`.trimEnd());
    const command = subcommand(scsi, name, description, lines);
    return addLoginOptions(command.argument("<url>", "iscsi://[USER%SECRET@]HOST[:PORT]/IQN/LUN"));
  };

  addLoginOptions(subcommand(scsi, "discover", "list the targets behind a portal", ["scsi discover 127.0.0.1:3260"]))
    .argument("<portal>", "HOST[:PORT], or any iSCSI URL")
    .action(lazily(async () => (await import("./scsi-queries.js")).listTargets));
  onLun("inquiry", "show what a device says it is").action(
    lazily(async () => (await import("./scsi-queries.js")).showIdentity),
  );
  onLun("capacity", "show a disk's size").action(lazily(async () => (await import("./scsi-queries.js")).showCapacity));
  onLun("luns", "list the LUNs of a target").action(lazily(async () => (await import("./scsi-queries.js")).listLuns));
  onLun("read", "read blocks", ["--lba 2048", "--blocks 2048 --raw > first.bin"])
    .option("--lba <block>", "the first block", wholeNumber, 0)
    .option("--blocks <count>", "how many", positiveNumber, 1)
    .option("--fua", "read from the medium, not the cache")
    .addOption(rawOption())
    .action(lazily(async () => (await import("./scsi-blocks.js")).readBlocks));
  onLun("write", "write a file's bytes to blocks", ["boot.bin --lba 0 --fua", "note.txt --lba 100 --pad"])
    .argument("<file>", "the data, or - for standard input")
    .requiredOption("--lba <block>", "the first block", wholeNumber)
    .option("--pad", "fill a short last block with zeros")
    .option("--fua", "make each write durable before it is answered")
    .action(lazily(async () => (await import("./scsi-blocks.js")).writeBlocks));
  onLun("cdb", "send any CDB; the exit status is 0 only for GOOD", [
    "12 01 80 00 ff 00 --data-in 255",
    "2a000000000800000100 --data-out block.bin",
  ])
    .argument("<hex...>", "the CDB's bytes")
    .option("--data-in <length>", "how many bytes the target may return", byteCount)
    .option("--data-out <file>", "the bytes to send, or - for standard input")
    .option("--keep-unit-attention", "let the CDB meet the unit attention that greets a new session")
    .addOption(rawOption())
    .action(lazily(async () => (await import("./scsi-cdb.js")).sendCdb));
}
