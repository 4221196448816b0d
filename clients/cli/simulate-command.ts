import { type Command, Option } from "commander";
import {
  BYTE_COUNTS,
  DEFAULTS,
  METRICS,
  type ModelName,
  PARAMETERS,
  showValue,
  type Value,
} from "../../core/experiments/parameters.js";
import type { Limit } from "../../core/sim/workload-limits.js";
import { typedValue } from "../../core/text.js";
import type { SimulateFlags } from "./simulate.js";
import { subcommand } from "./subcommand.js";

const EXAMPLES: Readonly<Record<ModelName, readonly string[]>> = {
  fcal: [
    "simulate fcal --size 64KiB --schedule command-first",
    "simulate fcal --size 4KiB,16KiB,64KiB,256KiB --schedule fair,command-first --plot loop.svg",
  ],
  spi: ["simulate spi --generation ultra2,ultra160,ultra320 --size 1MiB --csv"],
};

function rangeOf(name: string, limit: Limit): string {
  if (limit.type === "choice") return limit.values.join(", ");
  if (!("minimum" in limit)) return "true, false";
  return `${showValue(name, limit.minimum)} to ${showValue(name, limit.maximum)}`;
}

function values(text: string, earlier: Value[] = []): Value[] {
  return [...earlier, ...text.split(",").map((part) => typedValue(part.trim()))];
}

function addModel(simulate: Command, model: ModelName, description: string): void {
  const command = subcommand(simulate, model, description, EXAMPLES[model])
    .option("--json", "print JSON: an object for one run, and a list for a sweep")
    .addOption(new Option("--csv", "print CSV").conflicts("json"))
    .option("--plot <file>", "write an SVG plot over the first parameter that has a list")
    .addOption(new Option("--metric <name>", "what to plot").choices(Object.keys(METRICS)).default("mibPerSecond"))
    .option("--trace <file>", "take the requests from a file: milliseconds, disk, R or W, block and size on each line")
    .option("--capture <file>", `write the end of the last run as ${model === "fcal" ? "an FC-2 pcap" : "a VCD"} file`)
    .optionsGroup("Parameters (a list with commas makes a sweep):");
  for (const [name, limit] of Object.entries(PARAMETERS[model])) {
    const flag = name.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`);
    const usual = name in DEFAULTS[model] ? ` (default: ${showValue(name, DEFAULTS[model][name])})` : "";
    command.option(
      `--${flag} <${BYTE_COUNTS.includes(name) ? "size" : "value"}>`,
      rangeOf(name, limit) + usual,
      values,
    );
  }
  command.action(async (flags: SimulateFlags) => (await import("./simulate.js")).simulate(model, flags));
}

export function addSimulateCommand(program: Command): void {
  const simulate = subcommand(
    program,
    "simulate",
    "run a workload on a modelled loop or bus; it needs no server",
    Object.values(EXAMPLES).flat(),
  );
  addModel(simulate, "fcal", "on a Fibre Channel arbitrated loop");
  addModel(simulate, "spi", "on a parallel SCSI bus");
}
