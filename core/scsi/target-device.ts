import { EMPTY } from "../wire/layout.js";
import { answerForAbsentUnit } from "./absent-unit.js";
import type { Dialect } from "./command.js";
import { reportLuns } from "./commands/report-luns.js";
import type { Nexus, TargetPort } from "./nexus.js";
import { Sense, type SenseCode } from "./sense.js";
import { fixedSense } from "./sense-format.js";
import type { ServiceResponse, Task, TaskManagement, Unit } from "./task.js";

/** A SCSI target device: ports, a LUN map, and the nexuses that are logged in. It routes tasks to units. */
export class TargetDevice {
  readonly #nexuses = new Set<Nexus>();
  #ports: readonly TargetPort[] = [];
  #units: ReadonlyMap<number, Unit> = new Map();

  get ports(): readonly TargetPort[] {
    return this.#ports;
  }

  /** No nexus is on a port that goes away. */
  set ports(ports: readonly TargetPort[]) {
    for (const unit of this.#units.values()) {
      unit.conceal(this.#ports);
      unit.expose(ports);
      for (const nexus of this.#nexuses) unit.raiseAttention(nexus, Sense.pathStateChanged);
    }
    this.#ports = ports;
  }

  /** Replaces the LUN map, in which a unit stands at most once. Returns whether it differs from the old one. */
  map(units: ReadonlyMap<number, Unit>): boolean {
    const missingFrom = (map: ReadonlyMap<number, Unit>, others: ReadonlyMap<number, Unit>): Unit[] =>
      [...others].filter(([lun, unit]) => map.get(lun) !== unit).map(([, unit]) => unit);
    const removed = missingFrom(units, this.#units);
    const added = missingFrom(this.#units, units);
    if (removed.length + added.length === 0) return false;
    this.#units = units;
    for (const unit of removed) {
      for (const nexus of this.#nexuses) unit.detach(nexus, Sense.logicalUnitNotSupported);
      unit.conceal(this.ports);
    }
    for (const unit of added) {
      unit.expose(this.ports);
      for (const nexus of this.#nexuses) unit.attach(nexus);
    }
    for (const nexus of this.#nexuses) {
      for (const unit of units.values()) unit.raiseAttention(nexus, Sense.reportedLunsChanged);
    }
    return true;
  }

  connect(initiator: string, initiatorPort: string, port: TargetPort, busId?: number): Nexus {
    const nexus: Nexus = {
      initiator,
      initiatorPort,
      port,
      busId,
      unitAt: (lun) => this.#units.get(lun),
      luns: () => [...this.#units.keys()].sort((a, b) => a - b),
    };
    this.#nexuses.add(nexus);
    for (const unit of this.#units.values()) unit.attach(nexus);
    return nexus;
  }

  disconnect(nexus: Nexus): void {
    if (!this.#nexuses.delete(nexus)) return;
    for (const unit of this.#units.values()) unit.detach(nexus);
  }

  has(lun: number): boolean {
    return this.#units.has(lun);
  }

  /** Whether any of its units has a trait that shows in the whole target. */
  shows(trait: keyof Dialect): boolean {
    return [...this.#units.values()].some(({ dialect }) => dialect?.[trait]);
  }

  /** Resolves once the task's buffers are no longer held. */
  execute(task: Task): Promise<void> {
    const unit = this.#units.get(task.lun);
    if (unit && !(unit.lacksReportLuns && task.cdb[0] === reportLuns.opcode)) return unit.execute(task);
    const { status, sense, data = EMPTY } = answerForAbsentUnit(task, task.lun === 0 && this.shows("keepsLunZero"));
    task.complete({ status, sense: sense ? fixedSense(sense) : EMPTY, data, dataLength: data.length });
    return Promise.resolve();
  }

  async manage(nexus: Nexus, lun: number, request: TaskManagement): Promise<ServiceResponse> {
    return (await this.#units.get(lun)?.manage(nexus, request)) ?? "incorrect-lun";
  }

  async reset(author: Nexus): Promise<void> {
    await Promise.all([...this.#units.values()].map((unit) => unit.manage(author, { function: "hard-reset" })));
  }

  raiseAttention(nexus: Nexus, lun: number, sense: SenseCode): void {
    this.#units.get(lun)?.raiseAttention(nexus, sense);
  }
}
