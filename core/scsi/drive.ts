import type { Policy } from "./command.js";
import type { LogicalUnit } from "./logical-unit.js";
import type { Nexus } from "./nexus.js";
import type { Operation } from "./operation.js";
import { Sense, type SenseCode, type SenseData } from "./sense.js";

/** Whether a unit is ready: its medium loaded, its motor started, and no long operation under way. */
export class Drive {
  /** False from a power cut until the power is back. */
  powered = true;
  loaded = true;
  started = true;
  /** The idle or standby condition, which the next access to the medium ends. */
  powerSaving: SenseCode | undefined;
  /** The operation that has the unit to itself. */
  operation: Operation | undefined;
  /** The nexuses that prevent medium removal. */
  readonly preventers = new Set<Nexus>();
  readonly #unit: LogicalUnit;

  constructor(unit: LogicalUnit) {
    this.#unit = unit;
  }

  /** Why the unit cannot run a command with these needs, if it cannot. */
  condition(needs: Policy["needs"] = "medium"): SenseData | undefined {
    if (needs === "nothing") return undefined;
    if (!this.powered) return Sense.manualInterventionRequired;
    if (this.operation) return this.operation.sense;
    if (needs === "unit") return undefined;
    if (!this.loaded) return Sense.mediumNotPresent;
    if (!this.started) return Sense.startRequired;
    return needs === "medium" ? this.#unit.eraser.failure : undefined;
  }

  losePower(): void {
    this.powered = false;
    this.started = true;
    this.powerSaving = undefined;
  }

  /** Gives the unit to an operation until that is done. */
  async occupy<Result>(operation: Operation<Result>): Promise<Result> {
    this.operation = operation;
    const result = await operation.done;
    this.operation = undefined;
    return result;
  }
}
