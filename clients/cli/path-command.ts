import { type Command, InvalidArgumentError } from "commander";
import type { AdminClient, Paths, PathsSpec } from "../admin/index.js";
import { assignment, each, wholeNumber } from "./arguments.js";
import type { Report } from "./output.js";
import { adminCommand, subcommand, withAdmin } from "./subcommand.js";
import { table } from "./table.js";

type Setting = PathsSpec["groups"][number];

const STATES: readonly Setting["state"][] = ["optimized", "non-optimized", "standby", "unavailable", "transitioning"];

function setting(text: string): Setting {
  const [group, name] = assignment(text, "GROUP=STATE");
  const state = STATES.find((candidate) => candidate === name);
  if (!state) throw new InvalidArgumentError(`The states are ${STATES.join(", ")}.`);
  return { group: wholeNumber(group), state };
}

function describe(paths: Paths): Report {
  const lines = table(
    paths.groups,
    [
      ["GROUP", ({ group }) => group, "right"],
      ["STATE", ({ state }) => state],
      ["PORTS", ({ ports }) => ports.join(" ")],
    ],
    "No paths: the volume is in no target.",
  );
  return { json: paths, lines };
}

async function show(admin: AdminClient, volume: string): Promise<Report> {
  return describe(await admin.getPaths(volume));
}

async function set(admin: AdminClient, volume: string, groups: Setting[]): Promise<Report> {
  return describe(await admin.putPaths(volume, { groups }));
}

export function addPathCommand(program: Command): void {
  const failOver = "path set db 1=standby 2=optimized";
  const path = subcommand(program, "path", "see and change ALUA states", ["path show db", failOver]);
  adminCommand(path, "show <volume>", "show the state of each portal group", ["path show db"]).action(withAdmin(show));
  adminCommand(path, "set", "make an implicit ALUA transition", [failOver])
    .argument("<volume>", "its name")
    .argument("<group=state...>", `a portal group's tag and one of ${STATES.join(", ")}`, each(setting))
    .action(withAdmin(set));
}
