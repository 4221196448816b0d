import { removeFrom } from "../list.js";
import { type Condition, Process, type Steps } from "../sim/process.js";
import type { SimEvent } from "../sim/simulation.js";
import type { Bus } from "./bus.js";
import { Line, withParity } from "./wire/signals.js";

class Watch implements Condition {
  readonly #bus: Bus;
  readonly #watches: Watch[];
  readonly #test: () => boolean;
  readonly #limit: number;
  #resume: (() => void) | undefined;
  #noticing: SimEvent | undefined;
  #deadline: SimEvent | undefined;

  constructor(bus: Bus, watches: Watch[], test: () => boolean, limit: number) {
    this.#bus = bus;
    this.#watches = watches;
    this.#test = test;
    this.#limit = limit;
  }

  begin(resume: () => void): void {
    this.#resume = resume;
    this.#watches.push(this);
    if (Number.isFinite(this.#limit)) this.#deadline = this.#bus.simulation.after(this.#limit, () => this.#end());
    this.check();
  }

  check(): void {
    if (this.#noticing || !this.#test()) return;
    this.#noticing = this.#bus.simulation.after(this.#bus.timing.response, () => {
      this.#noticing = undefined;
      if (this.#test()) this.#end();
    });
  }

  cancel(): void {
    this.#bus.simulation.cancel(this.#noticing);
    this.#bus.simulation.cancel(this.#deadline);
    removeFrom(this.#watches, this);
  }

  #end(): void {
    this.cancel();
    this.#resume?.();
  }
}

/** One device's connector. `Bus.attach` makes it. */
export class Port {
  readonly bus: Bus;
  id: number;
  /** What it drives. */
  lines = 0;
  data = 0;
  /** Whether it follows the fairness algorithm. */
  fair = false;
  /** Its fairness register: the ID bits of those who must win or withdraw before it arbitrates. */
  defersTo = 0;
  wantsBus = false;
  /** Hears of RST, its own too. By then its processes are stopped and all else that it drove is released. */
  onReset: (() => void) | undefined;
  readonly #watches: Watch[] = [];
  #processes: Process[] = [];

  constructor(bus: Bus, id: number) {
    this.bus = bus;
    this.id = id;
  }

  drive(lines: number, data: number = this.data): void {
    if (lines === this.lines && data === this.data) return;
    this.lines = lines;
    this.data = data;
    this.bus.update();
  }

  assert(lines: number): void {
    this.drive(this.lines | lines);
  }

  negate(lines: number): void {
    this.drive(this.lines & ~lines);
  }

  /** Drives a byte or a word, with its parity. */
  put(word: number, wide: boolean = word > 0xff): void {
    this.drive(this.lines, withParity(word, wide));
  }

  releaseData(): void {
    this.drive(this.lines, 0);
  }

  /** Lets go of everything but RST. */
  release(): void {
    this.drive(this.lines & Line.rst, 0);
  }

  /**
   * A wait that ends a response time after `test` has come true, if it is true still, or else after `limit`
   * nanoseconds. The test is made at every change on the bus, and at every `nudge`.
   */
  until(test: () => boolean, limit: number = Number.POSITIVE_INFINITY): Condition {
    return new Watch(this.bus, this.#watches, test, limit);
  }

  /** Says that something other than the bus, which a wait may depend on, has changed. */
  nudge(): void {
    for (const watch of this.#watches) watch.check();
  }

  /** Starts a process that a bus reset stops. */
  run(steps: Steps): Process {
    const process = new Process(this.bus.simulation, steps);
    this.#processes = [...this.#processes.filter(({ ended }) => !ended), process];
    return process;
  }

  /** Stops its processes and lets go of the bus. */
  halt(): void {
    for (const process of this.#processes.splice(0)) process.stop();
    this.defersTo = 0;
    this.release();
  }

  noticeReset(): void {
    this.halt();
    this.onReset?.();
  }
}
