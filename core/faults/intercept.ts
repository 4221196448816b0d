import type { ActiveTask } from "../scsi/active-task.js";
import { columnFor } from "../scsi/command.js";
import { refuseAccess } from "../scsi/gate.js";
import type { Interceptor, LogicalUnit } from "../scsi/logical-unit.js";
import type { Outcome } from "../scsi/outcome.js";
import type { Task } from "../scsi/task.js";
import { actionOf } from "./actions.js";
import type { Rule } from "./rule.js";
import { type Subject, subjectOf } from "./subject.js";

/** What rules need of the server around a unit. */
export interface Stage {
  /** Whether a rule is still there, and the task has come by its initiator, portal, bus and loop. */
  onRoute(rule: Rule, task: Task): boolean;
  onHit(rule: Rule, task: Task): void;
  begin(rule: Rule): void;
}

/** Takes a unit's commands past its rules in order. A rule that ends a command hides it from the later ones. */
export function intercept(unit: LogicalUnit, rules: readonly Rule[], stage: Stage): Interceptor {
  const fires = (rule: Rule, active: ActiveTask, subject: Subject): boolean => {
    const { usual, possible } = actionOf(rule.spec);
    if (rule.spent || !rule.fits(subject, usual) || !stage.onRoute(rule, active.task)) return false;
    return (possible?.(rule, unit, active, subject) ?? true) && rule.fires();
  };

  return (active, { row, cdb }, run) => {
    const subject = subjectOf(row, cdb);
    // A write that is held must end with the others if the contents are replaced or become read-only.
    active.writes = columnFor(row.writesMedium, cdb);
    const from = async (first: number): Promise<Outcome> => {
      active.throwIfAborted();
      for (let index = first; index < rules.length; index++) {
        const rule = rules[index];
        if (!rule || !fires(rule, active, subject)) continue;
        stage.onHit(rule, active.task);
        const next = (): Promise<Outcome> => from(index + 1);
        return actionOf(rule.spec).run({ rule, unit, active, subject, next, begin: () => stage.begin(rule) });
      }
      // While a rule held the command, its initiator may have been fenced.
      return (first > 0 && refuseAccess(unit, active.nexus, row, cdb)) || run();
    };
    return from(0);
  };
}
