import { bit, uint } from "../../wire/layout.js";
import type { ActiveTask } from "../active-task.js";
import { type Command, command } from "../command.js";
import type { LogicalUnit } from "../logical-unit.js";
import type { Nexus } from "../nexus.js";
import { good, type Outcome, reservationConflict } from "../outcome.js";
import { changesState } from "../policies.js";
import { admits } from "../reservations/state.js";

export function reserve({ reservations, onChange }: LogicalUnit, nexus: Nexus): Outcome {
  if (reservations.conflict(nexus, "unit")) return reservationConflict;
  reservations.reservedBy = nexus;
  onChange();
  return good;
}

function release({ reservations }: LogicalUnit, nexus: Nexus): Outcome {
  reservations.release(nexus);
  return good;
}

/** Runs a RESERVE or RELEASE in its turn, unless there are persistent registrations. */
export function unlessRegistered(unit: LogicalUnit, task: ActiveTask, action: typeof reserve): Promise<Outcome> {
  return unit.turnstile.run(async () => {
    task.throwIfAborted();
    const { persistent } = unit.reservations;
    if (persistent.registrations.length === 0) return action(unit, task.nexus);
    // SPC-4 §5.13.3: whom a persistent reservation admits gets GOOD, and nothing happens.
    return admits(persistent, task.nexus) ? good : reservationConflict;
  });
}

/** Extents and third parties are left to the reserved-bit check, which refuses them. */
function row(name: string, opcode: number, length: 6 | 10, action: typeof reserve): Command {
  return command({
    name: `${name} (${length})`,
    opcode,
    length,
    ...changesState,
    transfer: "none",
    reservation: "none",
    path: "active",
    fields: {},
    ignores: length === 6 ? [uint(2, 3)] : [bit(1, 1), uint(2, 2), uint(7, 2)],
    run: (_cdb, unit, task) => unlessRegistered(unit, task, action),
  });
}

export const reserve6 = row("RESERVE", 0x16, 6, reserve);
export const release6 = row("RELEASE", 0x17, 6, release);
export const reserve10 = row("RESERVE", 0x56, 10, reserve);
export const release10 = row("RELEASE", 0x57, 10, release);
