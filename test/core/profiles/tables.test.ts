import { expect, test } from "vitest";
import { profiles } from "../../../core/profiles/index.js";
import { optionsOf } from "../../../core/profiles/options.js";
import { commandTable, markdownTable } from "../scsi/command-table.js";

const cell = (value) => (value === undefined || value === "" ? "" : `\`${value}\``);
const CHANGES = { live: "at any time", clone: "in a clone", never: "never" };

test.each([...profiles.values()].map((profile) => [profile.name, profile]))(
  "docs/profiles/tables/%s.md is up to date",
  async (name, profile) => {
    const options = optionsOf(profile).map((option) => [
      cell(option.name),
      cell(option.default),
      CHANGES[option.changes],
      option.description,
    ]);
    const commands =
      name === "modern"
        ? "See [commands](../../commands.md).\n"
        : `[Commands](../../commands.md) explains the columns.\n\n${commandTable(profile)}`;
    const page = `# The options and commands of \`${name}\`

${profile.description}.
This page is made from the profile: \`npx vitest run profiles/tables -u\` rewrites it.

## Options

${markdownTable(["Option", "Default", "Changes", "Meaning"], options)}
## Commands

${commands}`;
    await expect(page).toMatchFileSnapshot(`../../../docs/profiles/tables/${name}.md`);
  },
);
