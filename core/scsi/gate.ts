import { type AnyCdb, type Command, columnFor, type Policy } from "./command.js";
import type { LogicalUnit } from "./logical-unit.js";
import type { Nexus } from "./nexus.js";
import { check, type Outcome, reservationConflict, Status } from "./outcome.js";
import { unitAttentionPage } from "./pages/mode.js";
import { Sense } from "./sense.js";
import type { Task } from "./task.js";

export interface Admission {
  readonly row: Command;
  readonly cdb: AnyCdb;
}

/** What keeps a task out of the task set: an ACA condition (SAM-5 §5.9) or a full queue. */
export function refuseArrival(unit: LogicalUnit, task: Task, row: Command | undefined): Outcome | undefined {
  const { tasks, profile } = unit;
  const isAca = task.attribute === "aca";
  if (tasks.faulted === undefined) {
    if (isAca) return check(Sense.invalidMessage);
    return tasks.depth(task.nexus) >= unit.settings.queueDepth ? { status: Status.taskSetFull } : undefined;
  }
  if (tasks.faulted === task.nexus) {
    const alone = isAca && tasks.select((other) => other.task.attribute === "aca").length === 0;
    return alone ? undefined : { status: Status.acaActive };
  }
  if (row?.aca === "passes" && !isAca) return undefined;
  return { status: isAca || profile.commands.naca(task.cdb) ? Status.acaActive : Status.busy };
}

/** What the state of the unit has against a command from `nexus`. A copy manager asks this of the units that it uses. */
export function refuseAccess(
  unit: LogicalUnit,
  nexus: Nexus,
  policy: Policy<AnyCdb>,
  cdb: AnyCdb = {},
): Outcome | undefined {
  const path = unit.paths.refuse(nexus.port, columnFor(policy.path, cdb));
  if (path) return check(path);
  if (unit.reservations.conflict(nexus, columnFor(policy.reservation, cdb))) return reservationConflict;
  const sense = unit.drive.condition(policy.needs) ?? (columnFor(policy.writesMedium, cdb) && unit.writeProtection);
  return sense ? check(sense) : undefined;
}

/** The checks that stand between a task whose turn has come and its handler, in their order of precedence. */
export function gate(unit: LogicalUnit, { nexus, cdb: bytes }: Task, row: Command | undefined): Admission | Outcome {
  if (row?.unitAttention !== "passes") {
    unit.exceptions.raiseAttention();
    const attention =
      unit.attentions.pending(nexus) && unit.attentions.take(nexus, unit.modes.current(unitAttentionPage).quietResets);
    if (attention) return check(attention);
  }
  const { commands } = unit;
  // A format may have taken the command away while it waited for its turn.
  if (!row || (row.offered !== "always" && !row.offered(unit))) return commands.unknown(bytes, unit.profile.commands);
  const malformed = commands.malformed(row, bytes);
  if (malformed) return malformed;
  const cdb = row.layout.decode(bytes);
  return refuseAccess(unit, nexus, row, cdb) ?? { row, cdb };
}
