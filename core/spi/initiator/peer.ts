import { removeFrom } from "../../list.js";
import { requestSenseCdb } from "../../scsi/commands/request-sense.js";
import { Status } from "../../scsi/outcome.js";
import { Sense, type SenseCode } from "../../scsi/sense.js";
import type { Result } from "../../sim/interconnect.js";
import { ABORTED, failure } from "../../sim/interconnect.js";
import { EMPTY } from "../../wire/layout.js";
import type { Configuration } from "../settings.js";
import { BchGuard } from "../wire/bch.js";
import { fitCommandPhase, Opcode, passesAttention } from "../wire/cdb.js";
import { LONGEST_SENSE, LONGEST_UNIT_CDB } from "../wire/information-units.js";
import { covers, type Job } from "./job.js";
import { Negotiator } from "./negotiator.js";
import { InitiatorTask } from "./task.js";

const TAGS = 256;
const UNTAGGED = -1;

const REQUEST_SENSE = requestSenseCdb.encode({ allocationLength: LONGEST_SENSE });
REQUEST_SENSE[0] = Opcode.requestSense;

/** All that an initiator has for one target, and the order in which it goes out. */
export class Peer {
  readonly id: number;
  readonly negotiator: Negotiator;
  readonly guard: BchGuard | undefined;
  readonly queue: InitiatorTask[] = [];
  /** The initiator's own commands, which go first. */
  readonly urgent: InitiatorTask[] = [];
  readonly jobs: Job[] = [];
  /** Unit attentions that domain validation has taken from a LUN, and that its next commands are owed. */
  readonly attentions = new Map<number, Buffer[]>();
  validation: "due" | "running" | "done";
  tagged: boolean;
  /** Consecutive times that the target could not say which task it meant. */
  strikes = 0;
  /** Errors that either end has detected in connections with it. */
  errors = 0;
  /** The target has been unplugged, and another may have its ID. */
  gone = false;
  readonly #depth: number;
  readonly #unitsAllowed: boolean;
  /** By LUN, and then by tag. */
  readonly #active = new Map<number, Map<number, InitiatorTask>>();
  #nextTag = 0;

  constructor(id: number, settings: Configuration) {
    this.id = id;
    this.negotiator = new Negotiator(settings.limits);
    this.guard = settings.bch && new BchGuard(settings.bch);
    this.validation = settings.domainValidation ? "due" : "done";
    this.tagged = settings.tags;
    this.#depth = settings.queueDepth;
    this.#unitsAllowed = settings.informationUnits;
  }

  get active(): InitiatorTask[] {
    return [...this.#active.values()].flatMap((tasks) => [...tasks.values()]);
  }

  /** A wide target could not tell the padding after odd data-out from data, so the bus goes narrow for it. */
  get needsNarrow(): boolean {
    return (
      !this.negotiator.expectsUnits && this.negotiator.limits.wide && this.active.some((task) => task.hasOddDataOut)
    );
  }

  get hasWork(): boolean {
    return (this.urgent[0] ?? this.#job ?? this.#sendable()) !== undefined;
  }

  /** False if it is already clear that the wire cannot carry this CDB. */
  mayCarry(cdb: Buffer): boolean {
    if (cdb.length === 0) return false;
    const units = this.validation === "done" ? this.negotiator.expectsUnits : this.#unitsAllowed;
    return units ? cdb.length <= LONGEST_UNIT_CDB : fitCommandPhase(cdb) !== undefined;
  }

  find(lun: number, tag: number | undefined): InitiatorTask | undefined {
    return this.#active.get(lun)?.get(tag ?? UNTAGGED);
  }

  /** What the next connection is for. A job stays in line until it is settled. */
  take(): InitiatorTask | Job | undefined {
    const urgent = this.urgent.shift();
    return urgent ? this.#activate(urgent) : (this.#job ?? this.takeCommand());
  }

  /** The next command, if nothing is more pressing. One that continues a link has the tag of the one before. */
  takeCommand(linkedTo?: InitiatorTask): InitiatorTask | undefined {
    const task = (this.urgent[0] ?? this.#job) ? undefined : this.#sendable(linkedTo?.request.lun);
    if (!task || (linkedTo && linkedTo.request.attribute !== task.request.attribute)) return undefined;
    removeFrom(this.queue, task);
    return this.#activate(task, linkedTo?.tag);
  }

  /** The target has rejected the task's tag. */
  untag(task: InitiatorTask): void {
    this.#deactivate(task);
    this.tagged = false;
    this.#activate(task);
  }

  /** Puts a task that has not been delivered back at the head of its line. */
  requeue(task: InitiatorTask): void {
    if (task.state !== "active") return;
    if (task.ending) {
      this.end(task, task.ending);
      return;
    }
    this.#deactivate(task);
    task.state = "queued";
    task.restorePointers();
    (task.fetchesSense || this.validation === "running" ? this.urgent : this.queue).unshift(task);
  }

  end(task: InitiatorTask, result: Result): void {
    if (task.state === "ended") return;
    if (task.state === "active") this.#deactivate(task);
    if (task.state === "queued") removeFrom(this.urgent.includes(task) ? this.urgent : this.queue, task);
    task.state = "ended";
    task.done(result);
  }

  /** Ends a task with this result, once the target no longer has it. */
  abort(task: InitiatorTask, result: Result): void {
    if (task.state === "queued") this.end(task, result);
    if (task.state !== "active" || task.ending) return;
    task.ending = result;
    this.jobs.push({ function: "abort-task", lun: task.request.lun, victim: task, attempts: 0 });
  }

  /** A status has come. Without `sense`, there is no autosense, and a CHECK CONDITION needs a REQUEST SENSE. */
  complete(task: InitiatorTask, status: number, sense?: Buffer): void {
    const end = (found: Buffer): void => {
      if (task.ending?.kind === "failure") this.end(task, task.ending);
      else if (task.damaged && status !== Status.checkCondition) this.end(task, failure(Sense.initiatorDetectedError));
      else this.end(task, task.result(status, found));
    };
    if (sense || status !== Status.checkCondition || task.state !== "active") {
      end(sense ?? EMPTY);
      return;
    }
    this.#deactivate(task);
    task.state = "aside";
    const request = {
      ...task.request,
      cdb: REQUEST_SENSE,
      attribute: "head-of-queue",
      dataOut: EMPTY,
      dataInSize: LONGEST_SENSE,
    } as const;
    const fetched = (result: Result): void => {
      if (result.kind !== "status") this.end(task, result);
      else if (result.status === Status.good) end(result.data);
      else this.end(task, failure(Sense.communicationFailure));
    };
    const fetch = new InitiatorTask(request, fetched, true);
    // A REQUEST SENSE that fails leaves sense of its own. Fetching that too lets the unit's other tasks go on.
    fetch.attempts = task.fetchesSense ? task.attempts + 1 : 0;
    if (task.fetchesSense) task.ending = failure(Sense.communicationFailure);
    this.urgent.unshift(fetch);
  }

  /** Lines up a function for a set of tasks. Those that are not yet on their way end now. */
  manage(job: Job): void {
    for (const task of this.queue.filter((queued) => covers(job, queued))) this.end(task, ABORTED);
    this.jobs.push(job);
  }

  settle(job: Job, delivered: boolean): void {
    if (!this.jobs.includes(job)) return;
    removeFrom(this.jobs, job);
    const covered = this.active.filter((task) => covers(job, task));
    if (delivered) {
      for (const task of covered) this.end(task, task.ending ?? ABORTED);
      if (job.function === "hard-reset") this.forgetAgreement();
      job.done?.(true);
      return;
    }
    for (const task of covered) this.abort(task, ABORTED);
    this.jobs.push({ ...job, failed: true });
  }

  /** Whether a job that waits would end this task, which is keeping it off the bus. */
  dooms(task: InitiatorTask): boolean {
    return this.jobs.some((job) => !job.failed && covers(job, task));
  }

  forgetAgreement(): void {
    this.negotiator.reset();
    this.guard?.reset();
    this.strikes = 0;
  }

  /** The target has dropped all its tasks, and any sense that it held. */
  loseTasks(sense: SenseCode): void {
    const lost = (task: InitiatorTask): boolean => task.delivered || task.fetchesSense;
    const tasks = [...this.active, ...this.urgent];
    for (const task of tasks.toReversed()) if (!lost(task)) this.requeue(task);
    for (const task of tasks) if (lost(task)) this.end(task, task.ending ?? failure(sense));
  }

  /** Nothing answers at this ID. */
  abandon(sense: SenseCode): void {
    this.gone = true;
    const tasks = [...this.active, ...this.urgent, ...this.queue];
    for (const task of tasks.filter(({ state }) => state === "queued")) task.state = "aside";
    this.urgent.length = this.queue.length = 0;
    for (const task of tasks) this.end(task, task.ending ?? failure(sense));
    for (const job of this.jobs.splice(0)) job.done?.(false);
  }

  get #job(): Job | undefined {
    for (;;) {
      const [job] = this.jobs;
      if (!job || !(job.failed || (job.victim && job.victim.state !== "active"))) return job;
      this.jobs.shift();
      job.done?.(false);
    }
  }

  #sendable(onlyLun?: number): InitiatorTask | undefined {
    if (this.validation !== "done") return undefined;
    const room = this.tagged ? this.#depth : 1;
    for (;;) {
      const task = this.queue.find(
        ({ request: { lun } }) => (onlyLun ?? lun) === lun && (this.#active.get(lun)?.size ?? 0) < room,
      );
      const owed =
        task && !passesAttention(task.request.cdb) ? this.attentions.get(task.request.lun)?.shift() : undefined;
      if (!task || !owed) return task;
      this.end(task, task.result(Status.checkCondition, owed));
    }
  }

  #activate(task: InitiatorTask, tag?: number): InitiatorTask {
    const tasks = this.#active.get(task.request.lun) ?? new Map<number, InitiatorTask>();
    this.#active.set(task.request.lun, tasks);
    do this.#nextTag = (this.#nextTag + 1) % TAGS;
    while (tasks.has(this.#nextTag));
    task.tag = this.tagged ? (tag ?? this.#nextTag) : undefined;
    task.state = "active";
    tasks.set(task.tag ?? UNTAGGED, task);
    return task;
  }

  #deactivate(task: InitiatorTask): void {
    this.#active.get(task.request.lun)?.delete(task.tag ?? UNTAGGED);
  }
}
