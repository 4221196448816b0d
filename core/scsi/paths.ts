import type { PathNeed } from "./command.js";
import type { LogicalUnit } from "./logical-unit.js";
import type { Nexus, TargetPort } from "./nexus.js";
import { Sense, type SenseCode } from "./sense.js";

/** The asymmetric access states, with their codes (SPC-4 §6.37). */
export const PathState = {
  optimized: 0x0,
  "non-optimized": 0x1,
  standby: 0x2,
  unavailable: 0x3,
  transitioning: 0xf,
} as const;
export type PathState = keyof typeof PathState;

export interface PortGroup {
  readonly group: number;
  readonly state: PathState;
  /** Who set the state, if anyone has: an initiator explicitly, or the target's admin implicitly. */
  readonly changed?: "explicitly" | "implicitly";
  readonly ports: readonly TargetPort[];
}

type Setting = Pick<PortGroup, "state" | "changed">;

const MEMORY_NAME = "paths";
const REFUSALS: Partial<Record<PathState, { readonly sense: SenseCode; readonly allows: readonly PathNeed[] }>> = {
  standby: { sense: Sense.pathInStandby, allows: ["standby", "unavailable", "any"] },
  unavailable: { sense: Sense.pathUnavailable, allows: ["unavailable", "any"] },
  transitioning: { sense: Sense.pathInTransition, allows: ["any"] },
};

/** ALUA (SPC-4 §5.15): the state of a unit as seen through each target port group. It is kept across restarts. */
export class Paths {
  readonly #unit: LogicalUnit;
  #settings: Readonly<Record<number, Setting>>;

  constructor(unit: LogicalUnit) {
    this.#unit = unit;
    this.#settings = (unit.memory.load(MEMORY_NAME) as Record<number, Setting> | undefined) ?? {};
  }

  state({ group }: TargetPort): PathState {
    return this.#settings[group]?.state ?? "optimized";
  }

  /** The groups through which the unit can be reached, ascending. */
  groups(): PortGroup[] {
    const ports = [...this.#unit.ports].sort((a, b) => a.group - b.group || a.relativeId - b.relativeId);
    return [...new Set(ports.map(({ group }) => group))].map((group) => ({
      group,
      state: "optimized",
      ...this.#settings[group],
      ports: ports.filter((port) => port.group === group),
    }));
  }

  refuse(port: TargetPort, need: PathNeed): SenseCode | undefined {
    const refusal = REFUSALS[this.state(port)];
    return refusal && !refusal.allows.includes(need) ? refusal.sense : undefined;
  }

  /** Without an author the transition is implicit. The caller holds the unit's turnstile. */
  async change(states: ReadonlyMap<number, PathState>, author?: Nexus): Promise<void> {
    const changed = author ? "explicitly" : "implicitly";
    const changes = [...states].filter(([group, state]) => state !== (this.#settings[group]?.state ?? "optimized"));
    if (changes.length === 0) return;
    const next = {
      ...this.#settings,
      ...Object.fromEntries(changes.map(([group, state]) => [group, { state, changed }])),
    };
    await this.#unit.memory.save(MEMORY_NAME, next);
    this.#settings = next as Record<number, Setting>;
    this.#unit.onChange();
    // The attention is for the end of a transition, not for its start.
    if (changes.some(([, state]) => state !== "transitioning"))
      this.#unit.attentions.broadcast(Sense.pathStateChanged, author);
  }
}
