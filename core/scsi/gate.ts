import { type AnyCdb, type Command, columnFor } from "./command.js";
import type { LogicalUnit } from "./logical-unit.js";
import { check, type Outcome, Status } from "./outcome.js";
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

/** The checks that stand between a task whose turn has come and its handler, in their order of precedence. */
export function gate(unit: LogicalUnit, { nexus, cdb: bytes }: Task, row: Command | undefined): Admission | Outcome {
  const attention = row?.unitAttention === "passes" ? undefined : unit.attentions.take(nexus);
  if (attention) return check(attention);

  const { commands } = unit;
  if (!row) return commands.unknown(bytes);
  const malformed = commands.malformed(row, bytes);
  if (malformed) return malformed;
  const cdb = row.layout.decode(bytes);

  const protection = columnFor(row.writesMedium, cdb) ? unit.writeProtection : undefined;
  return protection ? check(protection) : { row, cdb };
}
