import type { SimEvent, Simulation } from "../../../sim/simulation.js";
import { R8XX, R700 } from "../registers.js";
import type { Cause } from "./causes.js";
import type { RegisterFile } from "./register-file.js";

/** Code 1 of a four-bit period. Each further code doubles it, so that 0Ch is the usual quarter of a second. */
const SHORTEST_PERIOD = 125_000;
const SCALE = 16;
const Stime1 = { scaleGeneral: 0x20, scaleHandshake: 0x10 } as const;
const SELECTION_TIMEOUT_700 = 250_000_000;
const NO_TIMEOUT_700 = 0x10;

const periodOf = (code: number): number => (code === 0 ? Number.POSITIVE_INFINITY : SHORTEST_PERIOD * 2 ** (code - 1));

/** The selection, general purpose and handshake-to-handshake timers. */
export class Timers {
  readonly #simulation: Simulation;
  readonly #file: RegisterFile;
  readonly #report: (cause: Cause) => void;
  #general: SimEvent | undefined;
  #handshake: SimEvent | undefined;

  constructor(simulation: Simulation, file: RegisterFile, report: (cause: Cause) => void) {
    this.#simulation = simulation;
    this.#file = file;
    this.#report = report;
  }

  get selectionTimeout(): number {
    const file = this.#file;
    if (file.model.is8xx) return periodOf(file.get(R8XX.STIME0) & 0xf);
    return file.has(R700.CTEST7, NO_TIMEOUT_700) ? Number.POSITIVE_INFINITY : SELECTION_TIMEOUT_700;
  }

  /** At a write of STIME1. It expires once. */
  restartGeneral(): void {
    this.#simulation.cancel(this.#general);
    this.#general = this.#start("general timer", this.#file.get(R8XX.STIME1) & 0xf, Stime1.scaleGeneral);
  }

  /** At each REQ. */
  restartHandshake(): void {
    this.stopHandshake();
    this.#handshake = this.#start("handshake timer", this.#file.get(R8XX.STIME0) >> 4, Stime1.scaleHandshake);
  }

  stopHandshake(): void {
    this.#simulation.cancel(this.#handshake);
  }

  #start(cause: Cause, code: number, scaled: number): SimEvent | undefined {
    if (code === 0) return undefined;
    const scale = this.#file.model.wide && this.#file.has(R8XX.STIME1, scaled) ? SCALE : 1;
    return this.#simulation.timeout(periodOf(code) * scale, () => this.#report(cause));
  }
}
