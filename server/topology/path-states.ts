import { controlExtensionPage } from "../../core/scsi/pages/mode.js";
import { SpindleError } from "../../core/spindle-error.js";
import type { PathsSpec } from "../api/types.js";
import { InvalidField } from "./refusals.js";
import type { Volume } from "./volumes.js";

/** `field` is where `groups` stood. */
export function checkGroups(groups: PathsSpec["groups"], known: readonly number[], field: string): void {
  const stray = groups.findIndex(({ group }) => !known.includes(group));
  if (stray < 0) return;
  throw new InvalidField(
    [field, stray, "group"],
    `must be a group that the volume is served by: ${known.join(", ") || "none yet"}`,
  );
}

/** Sets ALUA states as the admin, which to an initiator is an implicit transition. */
export function changePaths({ name, unit }: Volume, groups: PathsSpec["groups"], field: string): Promise<void> {
  return unit.turnstile.run(async () => {
    checkGroups(
      groups,
      unit.paths.groups().map(({ group }) => group),
      field,
    );
    if (!unit.modes.current(controlExtensionPage).ialuae)
      throw new SpindleError("implicit-alua-disabled", `IALUAE is off on volume ${name}`);
    await unit.paths.change(new Map(groups.map(({ group, state }) => [group, state])));
  });
}
