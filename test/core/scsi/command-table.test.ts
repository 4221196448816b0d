import { expect, test } from "vitest";
import { modern } from "../../../core/profiles/modern/profile.js";

const INTRODUCTION = `# The commands of \`modern\`

This page is made from the profile's table: \`npx vitest run command-table -u\` rewrites it.

- **Stopped by** is which reservations of another initiator give RESERVATION CONFLICT. \`write\`: every kind. \`read\`:
  RESERVE and the exclusive-access types. \`unit\`: only RESERVE. \`persistent\`: any RESERVE, even the sender's own.
  \`none\`: no reservation, or the command has rules of its own.
- **Path** is the worst ALUA state in which the command runs.
- A command marked * exists only on the volumes that it works on; see [SCSI](scsi.md#what-depends-on-the-volume).

`;
const HEADINGS = ["Opcode", "Command", "Data", "Stopped by", "Path", "Writes the medium"];

/** Padded as Biome would. */
function table(rows) {
  const widths = HEADINGS.map((_, column) => Math.max(...[HEADINGS, ...rows].map((row) => row[column].length)));
  return [HEADINGS, widths.map((width) => "-".repeat(width)), ...rows]
    .map((row) => `| ${row.map((text, column) => text.padEnd(widths[column])).join(" | ")} |\n`)
    .join("");
}

const hex = (value) => value.toString(16).toUpperCase().padStart(2, "0");
const cell = (value) => ({ function: "by CDB", boolean: value ? "yes" : "no" })[typeof value] ?? value;

test("docs/commands.md shows the profile's table", async () => {
  const rows = modern.commands.rows.map(({ opcode, serviceAction, name, offered, ...row }) => [
    serviceAction === undefined ? hex(opcode) : `${hex(opcode)}/${hex(serviceAction)}`,
    offered === "always" ? name : `${name} *`,
    ...[row.transfer, row.reservation, row.path, row.writesMedium].map(cell),
  ]);
  await expect(INTRODUCTION + table(rows)).toMatchFileSnapshot("../../../docs/commands.md");
});
