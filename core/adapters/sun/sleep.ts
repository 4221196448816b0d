import type { Condition } from "../../sim/process.js";
import type { SimEvent, Simulation } from "../../sim/simulation.js";

/** Where the driver waits: for a timer, or until an interrupt or a caller wakes it. */
export class Sleep {
  readonly #simulation: Simulation;
  #timer: SimEvent | undefined;
  #resume: (() => void) | undefined;

  constructor(simulation: Simulation) {
    this.#simulation = simulation;
  }

  /** Between two looks at a register. */
  pause(nanoseconds: number): Condition {
    return this.#until((resume) => this.#simulation.after(nanoseconds, resume));
  }

  /** For an interrupt, which may be as long in coming as a logical unit's real work. */
  doze(nanoseconds: number): Condition {
    return this.#until((resume) => this.#simulation.timeout(nanoseconds, resume));
  }

  wake(): void {
    if (!this.#timer?.action || !this.#resume) return;
    this.#simulation.cancel(this.#timer);
    this.#timer = this.#simulation.after(0, this.#resume);
  }

  #until(schedule: (resume: () => void) => SimEvent): Condition {
    return {
      begin: (resume: () => void): void => {
        this.#resume = resume;
        this.#timer = schedule(resume);
      },
      cancel: (): void => this.#simulation.cancel(this.#timer),
    };
  }
}
