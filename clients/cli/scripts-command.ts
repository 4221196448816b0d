import { type Command, Option } from "commander";
import { assignment, each, positiveNumber, wholeNumber } from "./arguments.js";
import { subcommand } from "./subcommand.js";

const valued = (text: string): [string, number] => {
  const [name, value] = assignment(text, "NAME=NUMBER");
  return [name, wholeNumber(value)];
};
const placed = (form: string): ReturnType<typeof each<[string, string]>> => each((text) => assignment(text, form));

export function addScriptsCommand(program: Command): void {
  const scripts = subcommand(program, "scripts", "assemble and run programs for the 53C700 and 53C8xx", [
    "scripts assemble command.ss --json",
    "scripts run command.ss --dump data",
  ]);
  subcommand(scripts, "assemble", "turn source into C, as NASM does, or into JSON or binary", [
    "scripts assemble command.ss > command.h",
    "scripts assemble command.ss --binary command.bin",
  ])
    .argument("<file>", "the source, or - for standard input")
    .option("--arch <chip>", "for a source without ARCH, such as 810A (default: 700, or 875 if the source needs it)")
    .option("--strict", "give the 53C700 neither REL nor register moves, and never choose another chip")
    .option("--json", "print the words, symbols and patches as JSON")
    .addOption(new Option("--partial", "leave out what NASM's -p does").conflicts(["json", "binary"]))
    .addOption(new Option("--binary <file>", "write little-endian words; - is standard output").conflicts("json"))
    .action(async (file, flags) => (await import("./scripts-files.js")).assembleFile(file, flags));

  subcommand(scripts, "disassemble", "turn words into source that assembles to the same words", [
    "scripts disassemble command.bin --arch 875",
    "spindle scripts assemble command.ss --json | spindle scripts disassemble -",
  ])
    .argument("<file>", "JSON or C as from assemble, hex words, or binary; - is standard input")
    .option("--arch <chip>", "the chip (default: that of the JSON, or 875)")
    .addOption(new Option("--role <role>", "how to read the words (default: guessed)").choices(["initiator", "target"]))
    .action(async (file, flags) => (await import("./scripts-files.js")).disassembleFile(file, flags));

  subcommand(scripts, "run", "trace each instruction and bus phase of a program, against a volume at ID 0", [
    "scripts run command.ss --dump data",
    "scripts run command.ss --volume iscsi://127.0.0.1/iqn.2026-12.local.spindle:disk0/0 --save data=block.bin",
    "scripts run command.ss --bytes cdb=0a0000000100 --load data=block.bin",
  ])
    .argument("<file>", "the source, or - for standard input")
    .option("--volume <url>", "iscsi://[USER%SECRET@]HOST[:PORT]/IQN/LUN (default: 16 MiB of zeros, in memory)")
    .addOption(new Option("--target <file>", "a target's program, on a second chip, in its place").conflicts("volume"))
    .addOption(new Option("--chip <chip>", "the adapter (default: by ARCH)").choices(["53c700", "53c810a", "53c875"]))
    .option("--entry <label>", "where to start (default: the first instruction)")
    .option(
      "--set <name=number>",
      "the value of an EXTERN (default: a new buffer), or a TABLE entry's count",
      each(valued),
    )
    .option("--bytes <place=hex>", "put bytes at a buffer, a label or an address", placed("PLACE=HEX"))
    .option("--load <place=file>", "put a file's bytes there", placed("PLACE=FILE"))
    .option("--dump <place[:length]>", "show memory at the end", each(String))
    .option("--save <place[:length]=file>", "write it to a file", placed("PLACE[:LENGTH]=FILE"))
    .option("--limit <count>", "stop after so many instructions", positiveNumber, 10_000)
    .option("--json", "print JSON")
    .action(async (file, flags) => (await import("./scripts-run.js")).runProgram(file, flags));
}
