import type { Clock } from "../clock.js";

/** What one kind of access has come to. */
export class Tally {
  commands = 0;
  bytes = 0;
  milliseconds = 0;
  corrected = 0;
  errors = 0;

  addCommand(milliseconds: number): void {
    this.commands++;
    this.milliseconds += milliseconds;
  }
}

/** Adds up the times during which it runs. It starts out running. */
export class Stopwatch {
  readonly #clock: Clock;
  #since: number | undefined;
  #total = 0;

  constructor(clock: Clock) {
    this.#clock = clock;
    this.start();
  }

  /** Up to the last stop. */
  get milliseconds(): number {
    return this.#total;
  }

  start(): void {
    this.#since ??= this.#clock.now();
  }

  stop(): void {
    if (this.#since !== undefined) this.#total += this.#clock.now() - this.#since;
    this.#since = undefined;
  }

  clear(): void {
    this.#total = 0;
  }
}

/** The numbers behind a unit's log pages. They start from zero with the server, and LOG SELECT may set them. */
export class Counters {
  readonly read = new Tally();
  readonly write = new Tally();
  readonly verify = new Tally();
  readonly nonMedium = { errors: 0 };
  readonly cycles = { stops: 0, ejects: 0 };
  /** Runs while the task set is empty. */
  readonly idle: Stopwatch;
  /** When they were zero, by the unit's clock. */
  readonly since: number;

  constructor(clock: Clock) {
    this.since = clock.now();
    this.idle = new Stopwatch(clock);
  }
}
