import { removeFrom } from "../../list.js";
import { requestSenseCdb } from "../../scsi/commands/request-sense.js";
import { Status } from "../../scsi/outcome.js";
import { Sense, type SenseCode } from "../../scsi/sense.js";
import type { Completion, TaskManagement } from "../../scsi/task.js";
import type { Backend } from "../../sim/interconnect.js";
import type { Steps } from "../../sim/process.js";
import type { Port } from "../port.js";
import type { Configuration } from "../settings.js";
import { Opcode } from "../wire/cdb.js";
import type { Management } from "../wire/messages.js";
import { checkCondition, completionOf, type Identity, TargetTask, UNTAGGED } from "./task.js";

const TAGGED_OVERLAP = 0x4d;
/** What an allocation length of zero means in SCSI-1. */
const SHORT_SENSE = 4;

/** One I_T_L nexus. */
interface Path {
  readonly tasks: Map<number, TargetTask>;
  /** Held during a contingent allegiance, in which the other tasks stay off the bus. */
  sense: Buffer | undefined;
}

function overlapSense(tag: number): SenseCode {
  return tag > 0xff ? Sense.overlappedCommands : { ...Sense.overlappedCommands, asc: TAGGED_OVERLAP, ascq: tag };
}

/** A target port's tasks, and all its dealings with the backend, which it calls only from events of their own. */
export class TaskRouter {
  /** Set when a task may have come to want the bus. */
  stirred = false;
  readonly #port: Port;
  readonly #settings: Configuration;
  readonly #backend: Backend;
  readonly #paths = new Map<number, Path>();
  readonly #ready: TargetTask[] = [];

  constructor(port: Port, settings: Configuration, backend: Backend) {
    this.#port = port;
    this.#settings = settings;
    this.#backend = backend;
  }

  /** Makes a task of a command. The backend gets it unless the port has the answer. */
  admit(identity: Identity, cdb: Buffer): TargetTask {
    const { initiator, lun, tag, mayDisconnect } = identity;
    const path = this.#pathOf(identity);
    const { tasks, sense } = path;
    if (sense) this.#endAllegiance(path);
    if (sense && cdb[0] === Opcode.requestSense) {
      const room =
        requestSenseCdb.decode(cdb).allocationLength || (this.#settings.generation === "scsi-1" ? SHORT_SENSE : 0);
      const task = this.refuse(identity, completionOf(Status.good, sense.subarray(0, room)));
      task.fetchesSense = true;
      return task;
    }
    if (tasks.has(tag)) {
      this.abortAll((task) => task.initiator === initiator && task.lun === lun);
      return this.refuse(identity, checkCondition(overlapSense(tag)));
    }
    if (tasks.size >= this.#settings.queueDepth) {
      return this.refuse(identity, completionOf(tag === UNTAGGED ? Status.busy : Status.taskSetFull));
    }
    // It might have to wait for a task that needs the bus which it holds (the manual's §4.3.3).
    if (!mayDisconnect && this.#select((task) => task.lun === lun).length > 0) {
      return this.refuse(identity, completionOf(Status.busy));
    }
    const task = this.#create(identity, cdb);
    task.listed = true;
    tasks.set(tag, task);
    this.#later(() => {
      task.running = task.live;
      if (task.live) this.#backend.execute(task);
    });
    return task;
  }

  /** A task that only reports this completion. */
  refuse(identity: Identity, completion: Completion): TargetTask {
    const task = this.#create({ ...identity, mayDisconnect: false }, Buffer.alloc(0));
    task.conclude(completion);
    return task;
  }

  /** The task that has waited longest for the bus. */
  next(initiator?: number): TargetTask | undefined {
    return this.#ready.find(
      (task) =>
        (initiator ?? task.initiator) === task.initiator && task.hasWork && !task.resting && !this.#pathOf(task).sense,
    );
  }

  /** A task has disconnected. It goes to the back of the line, and for at least `rest` nanoseconds. */
  suspend(task: TargetTask, rest = 0): void {
    this.#dequeue(task);
    this.#note(task);
    if (rest === 0) return;
    task.resting = true;
    this.#port.bus.simulation.after(rest, () => {
      task.resting = false;
      this.#stir();
    });
  }

  /** The initiator has its status. Without autosense, a CHECK CONDITION begins a contingent allegiance. */
  finish(task: TargetTask, autosense: boolean): void {
    const { completion } = task;
    if (!autosense && completion?.status === Status.checkCondition) this.#pathOf(task).sense = completion.sense;
    if (!task.fetchesSense) this.#port.bus.tally.commands++;
    this.#drop(task);
  }

  /** Ends a task of the port's own accord. */
  abort(task: TargetTask): void {
    const { initiator, lun, tag, running, live } = task;
    this.#drop(task);
    if (live && running)
      this.#later(() => this.#backend.manage(initiator, lun, { function: "abort-task", tag }, () => {}));
  }

  abortAll(test: (task: TargetTask) => boolean): void {
    for (const task of this.#select(test)) this.abort(task);
  }

  /** Waits for the backend, and returns whether it accepted the function. */
  *manage({ initiator, lun, tag }: Identity, what: Management): Steps<boolean> {
    // A command that has just arrived reaches the backend first.
    yield 0;
    const path = this.#pathOf({ initiator, lun });
    const own = (task: TargetTask): boolean => task.initiator === initiator && task.lun === lun;
    const covers: Record<Management, (task: TargetTask) => boolean> = {
      "abort-task": (task) => own(task) && task.tag === tag,
      "abort-task-set": own,
      "clear-aca": (task) => own(task) && task.attribute === "aca",
      "clear-task-set": (task) => task.lun === lun,
      "logical-unit-reset": (task) => task.lun === lun,
      "hard-reset": () => true,
    };
    const victims = this.#select(covers[what]);
    const needless = what === "abort-task" && !victims.some(({ running }) => running);
    for (const task of victims) if (task.initiator === initiator) this.#drop(task);
    if (needless) return true;
    for (const [key, other] of this.#paths) {
      const shared = what === "hard-reset" || (what !== "abort-task-set" && key >> 4 === lun);
      if (what !== "abort-task" && what !== "clear-aca" && (shared || other === path)) this.#endAllegiance(other);
    }

    // The port's own part in these cannot be undone, whatever the backend says.
    const certain = what === "abort-task" || what === "abort-task-set" || what === "hard-reset";
    let accepted: boolean | undefined;
    const request: TaskManagement = what === "abort-task" ? { function: what, tag } : { function: what };
    this.#later(() => {
      this.#backend.manage(initiator, lun, request, (answer) => {
        accepted = answer;
        this.#port.nudge();
      });
      if (accepted === false && !certain) return;
      // Under the TAS bit, the other initiators are owed a status.
      for (const task of victims) if (task.completion?.status !== Status.taskAborted) this.#drop(task);
    });
    yield this.#port.until(() => accepted !== undefined);
    return certain || accepted === true;
  }

  /** Forgets everything, for a reset or when the target is unplugged. The caller tells the backend. */
  clear(): void {
    for (const task of this.#select(() => true)) this.#drop(task);
    this.#paths.clear();
  }

  #create(identity: Identity, cdb: Buffer): TargetTask {
    return new TargetTask(identity, cdb, this.#port.bus.simulation, this.#note);
  }

  readonly #note = (task: TargetTask): void => {
    if (!task.live) this.#drop(task);
    else if (task.listed && task.hasWork && !task.queued) task.queued = this.#ready.push(task) > 0;
    this.#stir();
  };

  #drop(task: TargetTask): void {
    task.live = false;
    this.#dequeue(task);
    if (task.listed) this.#pathOf(task).tasks.delete(task.tag);
    task.listed = false;
  }

  #dequeue(task: TargetTask): void {
    if (task.queued) removeFrom(this.#ready, task);
    task.queued = false;
  }

  #endAllegiance(path: Path): void {
    path.sense = undefined;
    this.#stir();
  }

  #stir(): void {
    this.stirred = true;
    this.#port.nudge();
  }

  #later(action: () => void): void {
    this.#port.bus.simulation.after(0, action);
  }

  #select(test: (task: TargetTask) => boolean): TargetTask[] {
    return [...this.#paths.values()].flatMap(({ tasks }) => [...tasks.values()].filter(test));
  }

  #pathOf({ initiator, lun }: Pick<Identity, "initiator" | "lun">): Path {
    const key = (lun << 4) | initiator;
    let path = this.#paths.get(key);
    if (!path) {
      path = { tasks: new Map(), sense: undefined };
      this.#paths.set(key, path);
    }
    return path;
  }
}
