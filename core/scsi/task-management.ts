import { type ActiveTask, bareStatus } from "./active-task.js";
import type { LogicalUnit } from "./logical-unit.js";
import type { Nexus } from "./nexus.js";
import { Status } from "./outcome.js";
import { controlPage, QueueErrorManagement } from "./pages/mode.js";
import { Sense, type SenseCode } from "./sense.js";
import type { ServiceResponse, TaskManagement } from "./task.js";

/** SAM-5 §7 */
export async function manage(unit: LogicalUnit, nexus: Nexus, request: TaskManagement): Promise<ServiceResponse> {
  const { tasks } = unit;
  const own = (active: ActiveTask): boolean =>
    active.nexus === nexus && (!("tag" in request) || active.task.tag === request.tag);
  const answer = (found: boolean): ServiceResponse => {
    if (unit.dialect.lacksQueries) return "rejected";
    return found ? "succeeded" : "complete";
  };
  switch (request.function) {
    case "query-task":
    case "query-task-set":
      return answer(tasks.select(own).length > 0);
    case "query-asynchronous-event":
      return answer(unit.attentions.pending(nexus));
    case "clear-aca":
      if (tasks.faulted && tasks.faulted !== nexus) return "rejected";
      abort(unit, ({ task }) => task.attribute === "aca", nexus);
      tasks.faulted = undefined;
      return "complete";
    case "abort-task":
    case "abort-task-set":
      abort(unit, own, nexus);
      break;
    case "clear-task-set":
      abort(unit, () => true, nexus);
      for (const tell of unit.onCleared) tell(Sense.commandsClearedByAnotherInitiator);
      break;
    case "logical-unit-reset":
    case "hard-reset":
      await reset(unit, nexus, request.function === "hard-reset" ? Sense.powerOnOrReset : Sense.busDeviceReset);
      break;
  }
  // An aborted command may be halfway through saving state; it must not take effect after our answer.
  await unit.turnstile.drained();
  return "complete";
}

/** Aborts tasks on behalf of `author`. Other nexuses learn of it as the TAS bit says (SAM-5 §5.6). */
export function abort(
  unit: LogicalUnit,
  test: (active: ActiveTask) => boolean,
  author: Nexus | undefined,
  notify = true,
): void {
  const { modes, tasks, attentions } = unit;
  const tas = modes.has(controlPage) && modes.current(controlPage).tas;
  const victims = tasks.select(test);
  for (const active of victims) {
    const foreign = active.nexus !== author;
    active.end(foreign && tas ? bareStatus(Status.taskAborted) : undefined);
    if (foreign && !tas && notify) attentions.raise(active.nexus, Sense.commandsClearedByAnotherInitiator);
  }
  for (const active of victims) tasks.remove(active);
}

/** SAM-5 §5.8 and §5.9.2 */
export function afterCheckCondition(unit: LogicalUnit, failed: ActiveTask): void {
  const { nexus, task } = failed;
  const { qerr } = unit.modes.current(controlPage);
  if (qerr !== QueueErrorManagement.resume) {
    const affected = (other: ActiveTask): boolean => qerr === QueueErrorManagement.abortAll || other.nexus === nexus;
    abort(unit, (other) => other !== failed && affected(other), nexus);
  }
  if (unit.profile.commands.naca(task.cdb)) unit.tasks.faulted ??= nexus;
  else if (task.attribute === "aca") unit.tasks.faulted = undefined;
}

/** SAM-5 §6.3.3 */
export async function reset(unit: LogicalUnit, author: Nexus | undefined, attention: SenseCode): Promise<void> {
  abort(unit, () => true, author, false);
  for (const tell of unit.onCleared) tell(attention);
  unit.tasks.faulted = undefined;
  unit.attentions.broadcast(attention);
  unit.forgetVolatile();
  unit.reservations.release();
  unit.drive.preventers.clear();
  void unit.selfTests.abort("other");
  await unit.turnstile.run(async () => unit.modes.reset());
  unit.onChange();
}
