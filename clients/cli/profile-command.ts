import type { Command } from "commander";
import { formatSize } from "../../core/size.js";
import type { AdminClient, ProfileOption, VolumeSpec } from "../admin/index.js";
import { assignment, each } from "./arguments.js";
import { type Report, usageError } from "./output.js";
import { adminCommand, subcommand, withAdmin } from "./subcommand.js";
import { properties, table } from "./table.js";

export type OptionFlags = { option?: [name: string, text: string][] };

export function addOptionFlag(command: Command): Command {
  return command.option(
    "-o, --option <name[=value]>",
    "an option of the profile, which `spindle profile show` lists; may be repeated",
    each((text) =>
      text.endsWith("=")
        ? [text.slice(0, -1), ""]
        : assignment(text.includes("=") ? text : `${text}=true`, "NAME=VALUE"),
    ),
  );
}

function valueFor({ name, type }: ProfileOption, text: string): boolean | number | string {
  if (type === "string") return text;
  if (type === "boolean" && /^(true|on|yes|false|off|no)$/i.test(text)) return /^(true|on|yes)$/i.test(text);
  if (type !== "boolean" && text !== "" && Number.isFinite(Number(text))) return Number(text);
  throw usageError(
    `option ${name} must be ${type === "boolean" ? "true or false" : "a number"}, not ${JSON.stringify(text)}`,
  );
}

/** Gives each value the type that the profile has for it. */
export async function typedOptions(
  admin: AdminClient,
  profile: string,
  { option: given }: OptionFlags,
): Promise<VolumeSpec["options"]> {
  if (!given) return {};
  const { options } = await admin.getProfile(profile);
  return Object.fromEntries(
    given.map(([name, text]) => {
      const option = options.find((other) => other.name === name);
      if (option) return [name, valueFor(option, text)];
      throw usageError(
        `${name} is not an option of ${profile}; those are ${options.map((other) => other.name).join(", ")}`,
      );
    }),
  );
}

async function list(admin: AdminClient): Promise<Report> {
  const profiles = await admin.listProfiles();
  const lines = table(
    profiles,
    [
      ["PROFILE", ({ name }) => name],
      ["BLOCK SIZES", ({ blockSizes }) => blockSizes.join(" ")],
      ["DESCRIPTION", ({ description }) => description],
    ],
    "No profiles.",
  );
  return { json: profiles, lines };
}

async function show(admin: AdminClient, name: string): Promise<Report> {
  const profile = await admin.getProfile(name);
  const summary = properties({
    Name: profile.name,
    Description: profile.description,
    Size: profile.size === undefined ? undefined : `${formatSize(profile.size)} (${profile.size} bytes)`,
    "Block sizes": profile.blockSizes.join(", "),
    "Protection types": profile.protectionTypes.join(", "),
    Removable: profile.removable,
    Grows: profile.grows,
  });
  const options = table(
    profile.options,
    [
      ["OPTION", (option) => option.name],
      ["TYPE", ({ type, choices }) => choices?.join("|") ?? type],
      ["DEFAULT", (option) => String(option.default ?? "")],
      ["CHANGEABLE", ({ changes }) => changes === "live"],
      ["DESCRIPTION", ({ description }) => description],
    ],
    "No options.",
  );
  return { json: profile, lines: [...summary, "", ...options] };
}

export function addProfileCommand(program: Command): void {
  const profile = subcommand(program, "profile", "see the kinds of device that a volume can be", ["profile list"]);
  adminCommand(profile, "list", "list the profiles", ["profile list --json"]).action(withAdmin(list));
  adminCommand(profile, "show <name>", "show a profile and its options", ["profile show scsi1-tape"]).action(
    withAdmin(show),
  );
}
