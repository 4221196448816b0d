import type { ActiveTask } from "../../scsi/active-task.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";

const STEPS_AT_A_TIME = 4096;
const NEVER = new AbortController().signal;

/** Keeps a loop over millions of records, which may never have to wait for the store, from shutting out all else. */
export class Pace {
  readonly #unit: LogicalUnit;
  readonly #task: ActiveTask;
  #steps = 0;

  constructor(unit: LogicalUnit, task: ActiveTask) {
    this.#unit = unit;
    this.#task = task;
  }

  /** Counts work done, and says whether it is time to `rest`. */
  due(steps = 1): boolean {
    this.#steps += steps;
    return this.#steps >= STEPS_AT_A_TIME;
  }

  async rest(): Promise<void> {
    this.#steps = 0;
    await this.#unit.clock.sleep(0, NEVER);
    this.#task.throwIfAborted();
  }
}
