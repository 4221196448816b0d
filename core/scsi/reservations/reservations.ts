import type { ActiveTask } from "../active-task.js";
import type { ReservationClass } from "../command.js";
import type { LogicalUnit } from "../logical-unit.js";
import type { Nexus } from "../nexus.js";
import { abort } from "../task-management.js";
import { Claims } from "./claims.js";
import { admits, isFor, type PersistentState, type Registration, TYPES } from "./state.js";
import type { Transition } from "./transitions.js";

const MEMORY_NAME = "reservations";

/** A unit's reservations of all kinds: the persistent ones, the one of RESERVE (6/10), and those of SCSI-1. */
export class Reservations {
  /** Who holds the unit by RESERVE (6/10). */
  reservedBy: Nexus | undefined;
  readonly claims: Claims;
  readonly #unit: LogicalUnit;
  #persistent: PersistentState;

  constructor(unit: LogicalUnit) {
    this.#unit = unit;
    this.claims = new Claims(unit);
    const saved = unit.memory.load(MEMORY_NAME) as Partial<PersistentState> | undefined;
    this.#persistent = { aptpl: false, type: undefined, registrations: [], ...saved, generation: 0 };
  }

  get persistent(): PersistentState {
    return this.#persistent;
  }

  conflict(nexus: Nexus, kind: ReservationClass): boolean {
    if (kind === "none") return false;
    if (this.claims.active.length > 0) return kind === "persistent" || this.claims.barsUnit(nexus);
    if (this.reservedBy) return kind === "persistent" || this.reservedBy !== nexus;
    const { type } = this.#persistent;
    if (type === undefined || kind === "persistent" || kind === "unit") return false;
    return (kind === "write" || TYPES[type].exclusiveAccess) && !admits(this.#persistent, nexus);
  }

  /** Ends a RESERVE (6/10): that of `nexus`, or without one anybody's. */
  release(nexus?: Nexus): void {
    this.claims.release(({ maker }) => !nexus || maker === nexus);
    if (!this.reservedBy || (nexus && nexus !== this.reservedBy)) return;
    this.reservedBy = undefined;
    this.#unit.onChange();
  }

  /** The caller holds the unit's turnstile. */
  losePower(): void {
    const kept = this.#persistent.aptpl ? this.#persistent : { aptpl: false, type: undefined, registrations: [] };
    this.#persistent = { ...kept, generation: 0 };
    this.#unit.onChange();
  }

  /** The nexuses that are logged in and that any of the registrations is for. */
  nexusesOf(registrations: readonly Registration[]): Nexus[] {
    return this.#unit.attentions.nexuses.filter((nexus) =>
      registrations.some((registration) => isFor(registration, nexus)),
    );
  }

  /**
   * Saves a transition if APTPL asks for that, then applies it. The caller holds the unit's turnstile.
   * With `fence`, the preempted nexuses' tasks are aborted, and none of their writes lands after this resolves.
   */
  async commit(
    { state, attentions = [], preempted = [] }: Transition,
    author: ActiveTask | undefined,
    fence = false,
  ): Promise<void> {
    const unit = this.#unit;
    if (state.aptpl || this.#persistent.aptpl) await unit.memory.save(MEMORY_NAME, state.aptpl ? state : undefined);
    this.#persistent = state;
    unit.onChange();
    for (const [sense, registrations] of attentions) {
      for (const nexus of this.nexusesOf(registrations))
        if (nexus !== author?.nexus) unit.attentions.raise(nexus, sense);
    }
    if (!fence) return;
    const fenced = this.nexusesOf(preempted);
    abort(unit, (active) => active !== author && fenced.includes(active.nexus), author?.nexus);
    if (unit.tasks.faulted && fenced.includes(unit.tasks.faulted)) unit.tasks.faulted = undefined;
    for (const nexus of fenced) unit.drive.preventers.delete(nexus);
    // An erase may take hours, and it wipes whatever is still landing.
    if (!unit.eraser.running) await unit.disk.settled();
  }
}
