import type { Command } from "commander";
import type { Power, PowerCutSpec } from "../admin/index.js";
import { decimal, wholeNumber } from "./arguments.js";
import type { Report } from "./output.js";
import { adminCommand, ownFlags, subcommand, withAdmin } from "./subcommand.js";
import { formatTime, properties } from "./table.js";

function describe(power: Power): Report {
  const { on, unflushedWrites, lastCut } = power;
  const lines = properties({
    Power: on ? "on" : "off",
    "Unflushed writes": unflushedWrites,
    "Last cut":
      lastCut &&
      `${formatTime(lastCut.time)}: of ${lastCut.unflushedWrites} unflushed writes, ${lastCut.lostWrites} lost and ${lastCut.tornWrites} torn`,
  });
  return { json: power, lines };
}

export function addCutOptions(command: Command): Command {
  return command
    .option("--keep <probability>", "the chance that an unflushed write survives a power cut (default: 0)", decimal)
    .option("--tear", "decide that for each physical block of a write")
    .option("--stay-off", "leave the power off until `spindle power on`")
    .option("--seed <number>", "for all that is left to chance (default: 0)", wholeNumber);
}

export function addPowerCommand(program: Command): void {
  const examples = ["power cut db", "power cut db --keep 0.5 --tear --seed 7 --stay-off"];
  const power = subcommand(program, "power", "cut a volume's power, and lose what was not flushed", examples);
  addCutOptions(
    adminCommand(power, "cut <volume>", "cut it; the volume needs the option volatileCache", examples),
  ).action(
    withAdmin(async (admin, volume: string, flags: PowerCutSpec) =>
      describe(await admin.cutPower(volume, ownFlags(flags))),
    ),
  );
  adminCommand(power, "on <volume>", "bring the power back", ["power on db"]).action(
    withAdmin(async (admin, volume: string) => describe(await admin.restorePower(volume))),
  );
  adminCommand(power, "show <volume>", "show what a cut would lose, and what the last one did", [
    "power show db",
  ]).action(withAdmin(async (admin, volume: string) => describe(await admin.getPower(volume))));
}
