import type { Initiator } from "../sim/interconnect.js";
import type { Simulation } from "../sim/simulation.js";
import type { HostMemory } from "./host-memory.js";

export type AccessWidth = 1 | 2 | 4;

export interface RegisterValue {
  readonly name: string;
  readonly offset: number;
  readonly width: AccessWidth;
  readonly value: number;
}

export interface Interrupt {
  /** In simulated nanoseconds. */
  readonly time: number;
  readonly cause: string;
}

const REMEMBERED_INTERRUPTS = 32;

/** An adapter's interrupt request, as a level. */
export class InterruptLine {
  asserted = false;
  /** The host's service routine. It is called from an event of its own, if the line is still asserted by then. */
  handler: (() => void) | undefined;
  count = 0;
  /** The latest, oldest first. */
  readonly recent: Interrupt[] = [];
  readonly #simulation: Simulation;

  constructor(simulation: Simulation) {
    this.#simulation = simulation;
  }

  /** For the adapter. `cause` is for people. While the line is asserted, it does nothing. */
  raise(cause: string): void {
    if (this.asserted) return;
    this.asserted = true;
    this.count++;
    if (this.recent.push({ time: this.#simulation.now, cause }) > REMEMBERED_INTERRUPTS) this.recent.shift();
    this.#simulation.after(0, () => {
      if (this.asserted) this.handler?.();
    });
  }

  lower(): void {
    this.asserted = false;
  }
}

/** A host adapter as its host sees it. A register access takes no simulated time; what it starts runs as events. */
export interface Adapter {
  readonly simulation: Simulation;
  readonly memory: HostMemory;
  readonly interrupt: InterruptLine;
  /** A wider access is in the adapter's own byte order. The width is 1 unless the adapter says otherwise. */
  read(offset: number, width?: AccessWidth): number;
  write(offset: number, value: number, width?: AccessWidth): void;
  /** For display. Unlike `read`, it has no side effects. */
  registers(): RegisterValue[];
}

/** A reference driver, which touches only its adapter's registers, memory and interrupt line. */
export interface AdapterDriver extends Initiator {
  readonly adapter: Adapter;
}
