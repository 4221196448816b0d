import { LogicalUnit } from "./logical-unit.js";
import type { Nexus } from "./nexus.js";

/** The logical unit that a nexus has at a LUN, be it mapped there itself or by way of a bus or loop. */
export function neighbourAt(nexus: Nexus, lun: number): LogicalUnit | undefined {
  const mapped = nexus.unitAt?.(lun);
  const unit = mapped?.behind ?? mapped;
  return unit instanceof LogicalUnit ? unit : undefined;
}
