import { type CommandTable, type Policy, revise } from "../../scsi/command.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";

/** The table in which the commands that `names` matches exist only while `condition` holds. */
export function onlyWhile(table: CommandTable, names: RegExp, condition: (unit: LogicalUnit) => boolean): CommandTable {
  // A table asks each distinct condition before every command, so rows that shared one still do.
  const combined = new Map<Policy["offered"], Policy["offered"]>();
  return table.map((row) => {
    if (!names.test(row.name)) return row;
    const before = row.offered;
    const both = (unit: LogicalUnit): boolean => condition(unit) && (before === "always" || before(unit));
    const offered = combined.get(before) ?? both;
    combined.set(before, offered);
    return revise(row, { offered });
  });
}
