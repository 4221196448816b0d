import type { Clock } from "../clock.js";
import { Turnstile } from "../turnstile.js";
import { EMPTY } from "../wire/layout.js";
import { ActiveTask, bareStatus } from "./active-task.js";
import { type Command, type CommandTable, columnFor, withFieldPointer } from "./command.js";
import { reportLuns } from "./commands/report-luns.js";
import { Counters, type Tally } from "./counters.js";
import { Defects } from "./defects.js";
import { Disk } from "./disk.js";
import { Drive } from "./drive.js";
import { Eraser } from "./eraser.js";
import { type Admission, gate, refuseArrival } from "./gate.js";
import { InformationalExceptions } from "./informational-exceptions.js";
import { type Medium, StoreFailure, type UnitMemory } from "./medium.js";
import { ModeParameters, type ModeValues } from "./mode-parameters.js";
import type { Nexus, TargetPort } from "./nexus.js";
import type { OptionValues } from "./option.js";
import { check, isOutcome, type Outcome, Status } from "./outcome.js";
import { cachingPage, controlPage, QueueErrorManagement } from "./pages/mode.js";
import { Paths } from "./paths.js";
import type { Profile } from "./profile.js";
import type { ProtectionType } from "./protection.js";
import { Reservations } from "./reservations/reservations.js";
import { SelfTests } from "./self-tests.js";
import { Sense, type SenseCode } from "./sense.js";
import {
  type Completion,
  DeliveryFailure,
  type ServiceResponse,
  type Task,
  TaskAborted,
  type TaskManagement,
  type Unit,
} from "./task.js";
import { TaskSet } from "./task-set.js";
import { UnitAttentions } from "./unit-attentions.js";

export interface UnitSettings {
  /** Sixteen hex digits: a locally assigned NAA designator, which is also the serial number. */
  readonly naa: string;
  readonly blocks: number;
  /** What the medium is formatted with when new. */
  readonly protectionType: ProtectionType;
  readonly removable: boolean;
  readonly readOnly: boolean;
  /** How many tasks one nexus may have in the task set. */
  readonly queueDepth: number;
  /** What READ CAPACITY reports, if not the medium's own figure. */
  readonly blocksPerPhysicalBlock: number | undefined;
  /** The least time that a format, sanitize or self-test takes, if not its own default. */
  readonly operationSeconds: number | undefined;
  /** All of the volume's options, for handlers and rules that read one with `valueIn`. */
  readonly options?: OptionValues;
}

/** State that lasts as long as its unit. `quiesce` is its last chance to save itself. */
export interface Lasting {
  quiesce?(): Promise<void>;
}

export interface UnitParts {
  readonly profile: Profile;
  readonly settings: UnitSettings;
  readonly medium: Medium;
  readonly memory: UnitMemory;
  readonly clock: Clock;
  /** Finds any unit of the server by its NAA designator, for copies between units. */
  findUnit(naa: string): LogicalUnit | undefined;
  /** Hears that reservations, mode pages, paths or the format have changed. */
  onChange(): void;
  /** Hears of a bug or a broken store, which the initiator sees only as sense data. */
  onError(error: unknown): void;
}

/** Stands between the gate and the handler, which `run` calls. It is how faults are injected. */
export type Interceptor = (active: ActiveTask, admission: Admission, run: () => Promise<Outcome>) => Promise<Outcome>;

const STORE_SENSE = {
  full: Sense.spaceAllocationFailed,
  read: Sense.unrecoveredReadError,
  write: Sense.writeError,
} as const;

/** One volume as SCSI sees it: the state that its commands share, and the way of a task through it. */
export class LogicalUnit implements Unit {
  readonly profile: Profile;
  readonly lacksReportLuns: boolean;
  readonly disk: Disk;
  readonly memory: UnitMemory;
  readonly modes: ModeParameters;
  readonly clock: Clock;
  readonly findUnit: UnitParts["findUnit"];
  readonly onChange: UnitParts["onChange"];
  readonly reservations: Reservations;
  readonly paths: Paths;
  readonly drive: Drive;
  readonly eraser: Eraser;
  readonly defects: Defects;
  readonly selfTests: SelfTests;
  readonly exceptions: InformationalExceptions;
  readonly counters: Counters;
  readonly tasks: TaskSet;
  readonly attentions = new UnitAttentions();
  readonly ports = new Set<TargetPort>();
  /** Taken by whatever checks, saves and then applies a change to the unit's state. */
  readonly turnstile = new Turnstile();
  /** Counts the rollbacks and erasures, so that work which began on the earlier contents can tell. */
  epoch = 0;
  interceptor: Interceptor | undefined;
  readonly #onError: (error: unknown) => void;
  readonly #volatile = new Map<unknown, unknown>();
  readonly #lasting = new Map<unknown, Lasting>();
  readonly #hasCache: boolean;
  #settings: UnitSettings;

  constructor({ profile, settings, medium, memory, clock, findUnit, onChange, onError }: UnitParts) {
    this.profile = profile;
    this.lacksReportLuns = profile.commands.withOpcode(reportLuns.opcode).length === 0;
    this.#hasCache = this.#hasPage(cachingPage);
    this.#settings = settings;
    this.disk = new Disk(medium, settings.blocks);
    this.memory = memory;
    this.modes = new ModeParameters(profile.modePages, memory);
    this.clock = clock;
    this.counters = new Counters(clock);
    this.tasks = new TaskSet(this.counters.idle);
    this.findUnit = findUnit;
    this.onChange = onChange;
    this.#onError = onError;
    this.reservations = new Reservations(this);
    this.paths = new Paths(this);
    this.drive = new Drive(this);
    this.defects = new Defects(this);
    this.selfTests = new SelfTests(this);
    this.exceptions = new InformationalExceptions(this);
    this.eraser = new Eraser(this);
  }

  get settings(): UnitSettings {
    return this.#settings;
  }

  get commands(): CommandTable {
    return this.profile.commands.offeredBy(this);
  }

  get protectionType(): ProtectionType {
    return this.eraser.protectionType;
  }

  /** Why the medium cannot be written, if it cannot. */
  get writeProtection(): SenseCode | undefined {
    if (this.#settings.readOnly) return Sense.writeProtected;
    return this.modes.current(controlPage).swp ? Sense.softwareWriteProtected : undefined;
  }

  /** State that only a few commands know of. It is made on first use, and a reset forgets it. */
  volatile<T>(create: () => T): T {
    if (!this.#volatile.has(create)) this.#volatile.set(create, create());
    return this.#volatile.get(create) as T;
  }

  /** The same for state that outlives a reset. */
  lasting<T extends object>(create: (unit: LogicalUnit) => T & Lasting): T {
    if (!this.#lasting.has(create)) this.#lasting.set(create, create(this));
    return this.#lasting.get(create) as T;
  }

  async reconfigure(settings: UnitSettings): Promise<void> {
    if (settings.blocks !== this.disk.blocks) this.attentions.broadcast(Sense.capacityChanged);
    if (settings.readOnly !== this.#settings.readOnly) this.attentions.broadcast(Sense.modeParametersChanged);
    this.disk.blocks = settings.blocks;
    this.#settings = settings;
    await this.#settle();
  }

  /** Whether a write must be durable before GOOD. */
  writesThrough(fua: boolean | undefined): boolean {
    return fua || !this.#hasCache || !this.modes.current(cachingPage).wce;
  }

  /** What every write ends with. It returns a promise if it has to flush. */
  writeThrough(fua: boolean | undefined): Promise<void> | undefined {
    return this.writesThrough(fua) ? this.disk.flush(fua ? "announced" : "all") : undefined;
  }

  /** The caller holds the turnstile. */
  async changeModes(changes: ModeValues, save: boolean, author?: Nexus): Promise<void> {
    const changed = await this.modes.change(changes, save);
    this.onChange();
    if (!changed) return;
    this.attentions.broadcast(Sense.modeParametersChanged, author);
    await this.#settle();
  }

  expose(ports: readonly TargetPort[]): void {
    for (const port of ports) this.ports.add(port);
  }

  conceal(ports: readonly TargetPort[]): void {
    for (const port of ports) this.ports.delete(port);
  }

  attach(nexus: Nexus): void {
    this.attentions.attach(nexus);
  }

  detach(nexus: Nexus, reason?: SenseCode): void {
    this.terminate((active) => active.nexus === nexus, reason);
    this.reservations.release(nexus);
    this.drive.preventers.delete(nexus);
    if (this.tasks.faulted === nexus) this.tasks.faulted = undefined;
    this.attentions.detach(nexus);
  }

  raiseAttention(nexus: Nexus, sense: SenseCode): void {
    this.attentions.raise(nexus, sense);
  }

  async execute(task: Task): Promise<void> {
    const active = new ActiveTask(task, this.profile.queuing === "serial");
    const row = this.commands.find(task.cdb);
    let outcome = refuseArrival(this, task, row);
    if (!outcome) {
      outcome = await this.#run(active, row);
      const blocked = row?.aca === "passes" ? undefined : this.tasks.unblocked(active);
      if (blocked) await blocked;
    }
    if (outcome && this.#end(active, outcome) === Status.checkCondition) this.#afterCheckCondition(active);
    this.tasks.remove(active);
  }

  async manage(nexus: Nexus, request: TaskManagement): Promise<ServiceResponse> {
    const own = (active: ActiveTask): boolean =>
      active.nexus === nexus && (!("tag" in request) || active.task.tag === request.tag);
    switch (request.function) {
      case "query-task":
      case "query-task-set":
        return this.tasks.select(own).length > 0 ? "succeeded" : "complete";
      case "query-asynchronous-event":
        return this.attentions.pending(nexus) ? "succeeded" : "complete";
      case "clear-aca":
        if (this.tasks.faulted && this.tasks.faulted !== nexus) return "rejected";
        this.abort(({ task }) => task.attribute === "aca", nexus);
        this.tasks.faulted = undefined;
        return "complete";
      case "abort-task":
      case "abort-task-set":
        this.abort(own, nexus);
        break;
      case "clear-task-set":
        this.abort(() => true, nexus);
        break;
      case "logical-unit-reset":
      case "hard-reset":
        await this.#reset(nexus, request.function === "hard-reset" ? Sense.powerOnOrReset : Sense.busDeviceReset);
        break;
    }
    // An aborted command may be halfway through saving state; it must not take effect after our answer.
    await this.turnstile.drained();
    return "complete";
  }

  /** Aborts tasks on behalf of `author`. Other nexuses learn of it as the TAS bit says (SAM-5 §5.6). */
  abort(test: (active: ActiveTask) => boolean, author: Nexus | undefined, notify = true): void {
    const tas = this.#hasPage(controlPage) && this.modes.current(controlPage).tas;
    const victims = this.tasks.select(test);
    for (const active of victims) {
      const foreign = active.nexus !== author;
      active.end(foreign && tas ? bareStatus(Status.taskAborted) : undefined);
      if (foreign && !tas && notify) this.attentions.raise(active.nexus, Sense.commandsClearedByAnotherInitiator);
    }
    for (const active of victims) this.tasks.remove(active);
  }

  /** Ends tasks with a CHECK CONDITION or, without a reason, in silence. */
  terminate(test: (active: ActiveTask) => boolean, reason: SenseCode | undefined): void {
    for (const active of this.tasks.select(test)) {
      if (reason) this.#end(active, check(reason));
      else active.end(undefined);
      this.tasks.remove(active);
    }
  }

  /** The contents are being replaced. Writes that are past the gate, but for `author`, were meant for the old ones. */
  beginEpoch(reason: SenseCode, author?: ActiveTask): void {
    this.epoch++;
    this.terminate((active) => active.writes && active !== author, reason);
  }

  /** Ends all tasks without a status, and forgets what a device keeps only while it has power. */
  async losePower(): Promise<void> {
    this.terminate(() => true, undefined);
    this.drive.losePower();
    const reset = this.#reset(undefined, Sense.powerOn);
    this.attentions.powerOn();
    await Promise.all([reset, this.quiesce()]);
    await this.turnstile.run(async () => this.reservations.losePower());
  }

  /** Stops long operations, and resolves when nothing is at work on the store any more. */
  async quiesce(): Promise<void> {
    const stop = (): Promise<unknown> => Promise.all([this.drive.operation?.stop(), this.selfTests.abort("other")]);
    await stop();
    await this.turnstile.drained();
    // One may have been about to start.
    await stop();
    await this.disk.settled();
    for (const state of this.#lasting.values()) await state.quiesce?.();
  }

  /** The sense for what a handler threw. */
  senseOf(error: unknown): SenseCode {
    if (error instanceof StoreFailure) this.counters[error.kind === "read" ? "read" : "write"].errors++;
    else this.counters.nonMedium.errors++;
    if (error instanceof DeliveryFailure) return error.sense;
    this.#onError(error);
    return error instanceof StoreFailure ? STORE_SENSE[error.kind] : Sense.internalTargetFailure;
  }

  /** After a change of settings: whoever has turned the cache off, or write protection on, will not flush again. */
  async #settle(): Promise<void> {
    if (this.writeProtection && !this.drive.operation) {
      this.terminate(({ writes }) => writes, this.writeProtection);
      await this.disk.settled();
    }
    await this.disk.flush();
  }

  async #run(active: ActiveTask, row: Command | undefined): Promise<Outcome | undefined> {
    try {
      const turn = this.tasks.add(active);
      if (turn) await turn;
      active.throwIfAborted();
      const room = active.task.admit();
      if (room) await room;
      active.throwIfAborted();
      const verdict = this.#admit(active, row);
      if (isOutcome(verdict)) return verdict;
      if (this.interceptor) return await this.interceptor(active, verdict, () => this.#handle(active, verdict));
      return await this.#handle(active, verdict);
    } catch (error) {
      return error instanceof TaskAborted ? undefined : check(this.senseOf(error));
    }
  }

  #admit(active: ActiveTask, row: Command | undefined): Admission | Outcome {
    let verdict = gate(this, active.task, row);
    for (const rule of this.profile.rules) {
      if (!isOutcome(verdict)) verdict = rule.admit?.(verdict, this, active) ?? verdict;
    }
    if (!isOutcome(verdict)) active.admission = verdict;
    return verdict;
  }

  async #handle(active: ActiveTask, { row, cdb }: Admission): Promise<Outcome> {
    active.writes = columnFor(row.writesMedium, cdb);
    if (row.needs === "medium" && row.transfer !== "none") this.drive.powerSaving = undefined;
    const carriesException = row.unitAttention === "reports" && this.exceptions.condition() !== undefined;
    const start = this.clock.now();
    const outcome = withFieldPointer(row, await row.run(cdb, this, active));
    active.tally?.addCommand(this.clock.now() - start);
    const exception = carriesException && outcome.status === Status.good ? this.exceptions.withStatus() : undefined;
    return exception ? { ...outcome, ...check(exception) } : outcome;
  }

  /** Returns the status that the task ends with, unless it had ended already. */
  #end(active: ActiveTask, result: Outcome): number | undefined {
    if (active.ended) return undefined;
    let outcome = result;
    for (const rule of this.profile.rules) outcome = rule.conclude?.(outcome, this, active) ?? outcome;
    active.end(this.#completion(outcome, active.tally));
    return outcome.status;
  }

  #hasPage({ name }: { name: string }): boolean {
    return this.profile.modePages.some((page) => page.name === name);
  }

  #completion({ status, sense, data = EMPTY, dataLength = data.length }: Outcome, tally?: Tally): Completion {
    const access = tally === this.counters.read ? "read" : tally === this.counters.write ? "write" : undefined;
    return { status, sense: sense ? this.profile.encodeSense(sense, this) : EMPTY, data, dataLength, access };
  }

  /** SAM-5 §5.8 and §5.9.2 */
  #afterCheckCondition(failed: ActiveTask): void {
    const { nexus, task } = failed;
    const { qerr } = this.modes.current(controlPage);
    if (qerr !== QueueErrorManagement.resume) {
      const affected = (other: ActiveTask): boolean => qerr === QueueErrorManagement.abortAll || other.nexus === nexus;
      this.abort((other) => other !== failed && affected(other), nexus);
    }
    if (this.profile.commands.naca(task.cdb)) this.tasks.faulted ??= nexus;
    else if (task.attribute === "aca") this.tasks.faulted = undefined;
  }

  /** SAM-5 §6.3.3 */
  async #reset(author: Nexus | undefined, attention: SenseCode): Promise<void> {
    this.abort(() => true, author, false);
    this.tasks.faulted = undefined;
    this.attentions.broadcast(attention);
    this.#volatile.clear();
    this.reservations.release();
    this.drive.preventers.clear();
    void this.selfTests.abort("other");
    await this.turnstile.run(async () => this.modes.reset());
    this.onChange();
  }
}
