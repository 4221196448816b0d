import { EMPTY } from "../wire/layout.js";
import { ActiveTask } from "./active-task.js";
import { type Command, columnFor, withFieldPointer } from "./command.js";
import type { Tally } from "./counters.js";
import { type Admission, gate, refuseArrival } from "./gate.js";
import type { LogicalUnit } from "./logical-unit.js";
import { check, isOutcome, type Outcome, Status } from "./outcome.js";
import { type Completion, type Task, TaskAborted } from "./task.js";
import { afterCheckCondition } from "./task-management.js";

/** The way of a task through a unit: task set, gate, the profile's rules, handler, status. */
export async function execute(unit: LogicalUnit, task: Task): Promise<void> {
  const active = new ActiveTask(task, unit.profile.queuing === "serial");
  const row = unit.commands.find(task.cdb);
  let outcome = refuseArrival(unit, task, row);
  if (!outcome) {
    outcome = await run(unit, active, row);
    const blocked = row?.aca === "passes" ? undefined : unit.tasks.unblocked(active);
    if (blocked) await blocked;
  }
  if (outcome && conclude(unit, active, outcome) === Status.checkCondition) afterCheckCondition(unit, active);
  unit.tasks.remove(active);
}

async function run(unit: LogicalUnit, active: ActiveTask, row: Command | undefined): Promise<Outcome | undefined> {
  try {
    const turn = unit.tasks.add(active);
    if (turn) await turn;
    active.throwIfAborted();
    const room = active.task.admit();
    if (room) await room;
    active.throwIfAborted();
    const verdict = admit(unit, active, row);
    if (isOutcome(verdict)) return verdict;
    if (unit.interceptor) return await unit.interceptor(active, verdict, () => handle(unit, active, verdict));
    return await handle(unit, active, verdict);
  } catch (error) {
    return error instanceof TaskAborted ? undefined : check(unit.senseOf(error));
  }
}

function admit(unit: LogicalUnit, active: ActiveTask, row: Command | undefined): Admission | Outcome {
  let verdict = gate(unit, active.task, row);
  for (const rule of unit.profile.rules) {
    if (!isOutcome(verdict)) verdict = rule.admit?.(verdict, unit, active) ?? verdict;
  }
  if (!isOutcome(verdict)) active.admission = verdict;
  return verdict;
}

async function handle(unit: LogicalUnit, active: ActiveTask, { row, cdb }: Admission): Promise<Outcome> {
  active.writes = columnFor(row.writesMedium, cdb);
  if (row.needs === "medium" && row.transfer !== "none") unit.drive.powerSaving = undefined;
  const carriesException = row.unitAttention === "reports" && unit.exceptions.condition() !== undefined;
  const start = unit.clock.now();
  const outcome = withFieldPointer(row, await row.run(cdb, unit, active));
  active.tally?.addCommand(unit.clock.now() - start);
  const exception = carriesException && outcome.status === Status.good ? unit.exceptions.withStatus() : undefined;
  return exception ? { ...outcome, ...check(exception) } : outcome;
}

/** Returns the status that the task ends with, unless it had ended already. */
export function conclude(unit: LogicalUnit, active: ActiveTask, result: Outcome): number | undefined {
  if (active.ended) return undefined;
  let outcome = result;
  for (const rule of unit.profile.rules) outcome = rule.conclude?.(outcome, unit, active) ?? outcome;
  active.end(completion(unit, outcome, active.tally));
  return outcome.status;
}

function completion(unit: LogicalUnit, outcome: Outcome, tally: Tally | undefined): Completion {
  const { status, sense, data = EMPTY, dataLength = data.length } = outcome;
  const access = tally === unit.counters.read ? "read" : tally === unit.counters.write ? "write" : undefined;
  return { status, sense: sense ? unit.profile.encodeSense(sense, unit) : EMPTY, data, dataLength, access };
}
