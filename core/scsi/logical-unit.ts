import type { Clock } from "../clock.js";
import { Turnstile } from "../turnstile.js";
import type { ActiveTask } from "./active-task.js";
import type { CommandTable, Dialect } from "./command.js";
import { reportLuns } from "./commands/report-luns.js";
import { Counters } from "./counters.js";
import { Defects } from "./defects.js";
import { Disk } from "./disk.js";
import { Drive } from "./drive.js";
import { Eraser, type Formatting } from "./eraser.js";
import { conclude, execute } from "./execution.js";
import type { Admission } from "./gate.js";
import { InformationalExceptions } from "./informational-exceptions.js";
import { type Medium, StoreFailure, type UnitMemory } from "./medium.js";
import { ModeParameters, type ModeValues } from "./mode-parameters.js";
import type { Nexus, TargetPort } from "./nexus.js";
import type { OptionValues } from "./option.js";
import { check, type Outcome } from "./outcome.js";
import { cachingPage, controlPage } from "./pages/mode.js";
import { Paths } from "./paths.js";
import type { Profile } from "./profile.js";
import type { ProtectionType } from "./protection.js";
import { Reservations } from "./reservations/reservations.js";
import { SelfTests } from "./self-tests.js";
import { Sense, type SenseCode } from "./sense.js";
import { DeliveryFailure, type ServiceResponse, type Task, type TaskManagement, type Unit } from "./task.js";
import { manage, reset } from "./task-management.js";
import { TaskSet } from "./task-set.js";
import { UnitAttentions } from "./unit-attentions.js";

export interface UnitSettings {
  /** Sixteen hex digits: a locally assigned NAA designator, which is also the serial number. */
  readonly naa: string;
  readonly blocks: number;
  /** What the medium is formatted with when new. */
  readonly protectionType: ProtectionType;
  readonly formatDetails?: Formatting["details"];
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

/** One volume as SCSI sees it: the state that its commands share. */
export class LogicalUnit implements Unit {
  readonly profile: Profile;
  readonly lacksReportLuns: boolean;
  /** These hear of a reset or CLEAR TASK SET, for tasks that wait outside the task set. */
  readonly onCleared = new Set<(attention: SenseCode) => void>();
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
    this.#hasCache = profile.modePages.some(({ name }) => name === cachingPage.name);
    this.#settings = settings;
    this.disk = new Disk(medium, settings.blocks);
    this.memory = memory;
    this.modes = new ModeParameters(this);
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

  get dialect(): Dialect {
    return this.profile.commands.dialect;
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
  volatile<T>(create: (unit: LogicalUnit) => T): T {
    if (!this.#volatile.has(create)) this.#volatile.set(create, create(this));
    return this.#volatile.get(create) as T;
  }

  forgetVolatile(): void {
    this.#volatile.clear();
  }

  /** Like `volatile`, for state that outlives a reset. */
  lasting<T extends object>(create: (unit: LogicalUnit) => T & Lasting): T {
    if (!this.#lasting.has(create)) this.#lasting.set(create, create(this));
    return this.#lasting.get(create) as T;
  }

  async reconfigure(settings: UnitSettings): Promise<void> {
    if (settings.blocks !== this.disk.blocks) this.attentions.broadcast(Sense.capacityChanged);
    if (settings.readOnly !== this.#settings.readOnly) this.attentions.broadcast(Sense.modeParametersChanged);
    this.disk.blocks = settings.blocks;
    this.#settings = settings;
    this.modes.refresh();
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

  execute(task: Task): Promise<void> {
    return execute(this, task);
  }

  manage(nexus: Nexus, request: TaskManagement): Promise<ServiceResponse> {
    return manage(this, nexus, request);
  }

  /** Ends tasks with a CHECK CONDITION or, without a reason, in silence. */
  terminate(test: (active: ActiveTask) => boolean, reason: SenseCode | undefined): void {
    for (const active of this.tasks.select(test)) {
      if (reason) conclude(this, active, check(reason));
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
    const wasReset = reset(this, undefined, Sense.powerOn);
    this.attentions.powerOn();
    await Promise.all([wasReset, this.quiesce()]);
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
}
