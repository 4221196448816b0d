import type { SimEvent, Simulation } from "./simulation.js";

/** Something that a process can wait for. It calls `resume` from an event, never from within `begin`. */
export interface Condition {
  begin(resume: () => void): void;
  cancel(): void;
}

/** Sequential work in simulated time. It yields a number of nanoseconds to let pass, or a condition to wait for. */
export type Steps<T = void> = Generator<number | Condition, T, void>;

/** Runs steps, from the next event on. */
export class Process {
  readonly #simulation: Simulation;
  readonly #steps: Steps;
  #timer: SimEvent | undefined;
  #condition: Condition | undefined;
  #stepping = false;
  #ended = false;

  constructor(simulation: Simulation, steps: Steps) {
    this.#simulation = simulation;
    this.#steps = steps;
    this.#timer = simulation.after(0, this.#resume);
  }

  get ended(): boolean {
    return this.#ended;
  }

  /** Runs its `finally` blocks, which must not wait. A process that stops itself goes on to its next wait. */
  stop(): void {
    this.#ended = true;
    this.#simulation.cancel(this.#timer);
    this.#condition?.cancel();
    this.#condition = undefined;
    if (!this.#stepping) this.#steps.return();
  }

  readonly #resume = (): void => {
    this.#condition = undefined;
    this.#stepping = true;
    let step: IteratorResult<number | Condition, void> | undefined;
    try {
      step = this.#steps.next();
    } finally {
      this.#stepping = false;
      if (!step || step.done) this.#ended = true;
    }
    if (step.done) return;
    if (this.#ended) {
      this.#steps.return();
    } else if (typeof step.value === "number") {
      this.#timer = this.#simulation.after(step.value, this.#resume);
    } else {
      this.#condition = step.value;
      step.value.begin(this.#resume);
    }
  };
}
