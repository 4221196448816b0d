import { expect, test } from "vitest";
import { modern } from "../../../core/profiles/modern/profile.js";
import { commandTable } from "./command-table.js";

const INTRODUCTION = `# The commands of \`modern\`

This page is made from the profile's table: \`npx vitest run command-table -u\` rewrites it.

- **Stopped by** is which reservations of another initiator give RESERVATION CONFLICT. \`write\`: every kind. \`read\`:
  RESERVE and the exclusive-access types. \`unit\`: only RESERVE. \`persistent\`: any RESERVE, even the sender's own.
  \`none\`: no reservation, or the command has rules of its own.
- **Path** is the worst ALUA state in which the command runs.
- A command marked * exists only on the volumes that it works on; see [SCSI](scsi.md#what-depends-on-the-volume).

`;

test("docs/commands.md shows the profile's table", async () => {
  await expect(INTRODUCTION + commandTable(modern)).toMatchFileSnapshot("../../../docs/commands.md");
});
