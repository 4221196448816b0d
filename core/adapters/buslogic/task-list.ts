import { removeFrom } from "../../list.js";
import { Status } from "../../scsi/outcome.js";
import type { Simulation } from "../../sim/simulation.js";
import { BtStat } from "./registers.js";
import { type Ending, type Order, Task } from "./task.js";

const TAGS = 256;
/** The pause before a command that met BUSY is tried again, in nanoseconds. */
const BUSY_PAUSE = 1e6;

const sameUnit = (a: Task, b: Task): boolean => a.order.target === b.order.target && a.order.lun === b.order.lun;

/** The tasks on the board, and the order in which they get the bus. */
export class TaskList {
  /** Oldest first. */
  readonly all: Task[] = [];
  readonly #simulation: Simulation;
  readonly #stir: () => void;
  #nextTag = 0;

  /** `stir` hears that there may be something new to do. */
  constructor(simulation: Simulation, stir: () => void) {
    this.#simulation = simulation;
    this.#stir = stir;
  }

  add(order: Order): Task {
    const task = new Task(order);
    this.all.push(task);
    this.#stir();
    return task;
  }

  /** Those that a target has. */
  activeAt(target: number, lun?: number): Task[] {
    return this.all.filter(
      ({ state, order }) => state === "active" && order.target === target && (lun ?? order.lun) === order.lun,
    );
  }

  /** Those that a device reset ends: all for its target but commands that came after it and have not started. */
  before(reset: Task): Task[] {
    const place = this.all.indexOf(reset);
    return this.all.filter(
      (task, index) =>
        task !== reset && task.order.target === reset.order.target && (index < place || task.state !== "queued"),
    );
  }

  /**
   * What to select for: sense, which the next command would wipe out, then a device reset, an abort, and a command.
   * The abort of a tagged task has to wait for its reselection (the manual's notes on command queueing).
   */
  next(): Task | undefined {
    const queued = this.all.filter(({ state }) => state === "queued");
    const held = (task: Task): boolean =>
      this.all.some((other) => other.state === "active" && other.tag === undefined && sameUnit(task, other));
    return (
      queued.find(({ sensing }) => sensing) ??
      queued.find(({ cdb }) => !cdb) ??
      this.all.find(({ state, ending, tag }) => state === "active" && ending !== undefined && tag === undefined) ??
      queued.find((task) => !held(task))
    );
  }

  newTag(): number {
    do this.#nextTag = (this.#nextTag + 1) % TAGS;
    while (this.all.some(({ tag }) => tag === this.#nextTag));
    return this.#nextTag;
  }

  /** Whether a device reset waits that would end this task, which may be keeping it off the bus. */
  dooms(task: Task): boolean {
    return this.all.some(({ cdb, order }) => !cdb && order.target === task.order.target);
  }

  /** At the host's request. One that has its status is left to end by itself. */
  abort(order: Order): void {
    const task = this.all.find((other) => other.order === order);
    if (!task || task.sensing || (task.state === "active" && !task.cdb)) return;
    if (task.state === "active") task.ending ??= "aborted";
    else this.finish(task, "aborted");
    this.#stir();
  }

  /** The target has ended the task with a status. */
  complete(task: Task, status: number): void {
    const { order, ending, path } = task;
    const verdict = typeof ending === "number" ? ending : BtStat.ok;
    if (status === Status.checkCondition && order.sense) task.fetchSense(order.sense, verdict);
    else if (status !== Status.busy || !order.retriesBusy)
      this.finish(task, path.damaged && status !== Status.checkCondition ? BtStat.parityError : verdict);
    else if (ending === undefined) this.#rest(task);
    else this.finish(task, ending);
  }

  finish(task: Task, ending: Ending): void {
    if (task.state === "ended") return;
    task.state = "ended";
    removeFrom(this.all, task);
    task.order.done(ending, task.sdstat);
  }

  /** The target no longer has these. One that was being aborted ends as such. */
  flush(tasks: readonly Task[], btstat: number): void {
    for (const task of [...tasks]) this.finish(task, task.ending ?? btstat);
  }

  /** Forgets all, without a word to the host. */
  clear(): void {
    for (const task of this.all.splice(0)) task.state = "ended";
    this.#stir();
  }

  #rest(task: Task): void {
    task.requeue();
    task.state = "resting";
    removeFrom(this.all, task);
    this.all.push(task);
    this.#simulation.after(BUSY_PAUSE, () => {
      if (task.state === "resting") task.state = "queued";
      this.#stir();
    });
  }
}
