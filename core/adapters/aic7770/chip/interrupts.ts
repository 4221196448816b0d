import type { InterruptLine } from "../../adapter.js";
import { Bit, Reg } from "../registers.js";
import type { Latches } from "./latches.js";

const PAUSING = Bit.BRKADRINT | Bit.SCSIINT | Bit.SEQINT;

/** INTSTAT, ERROR and the IRQ pin (table 24). */
export class Interrupts {
  readonly #latches: Latches;
  readonly #line: InterruptLine;
  readonly #pause: () => void;
  /** What has set BRKADRINT, unless it is a breakpoint. */
  #failure: string | undefined;

  constructor(latches: Latches, line: InterruptLine, pause: () => void) {
    this.#latches = latches;
    this.#line = line;
    this.#pause = pause;
  }

  /** Whether a cause is left that stops the sequencer again after one instruction. */
  get pausing(): boolean {
    return this.#latches.has(Reg.INTSTAT, PAUSING);
  }

  /** A write to INTSTAT, which can set only its code and its two low bits. */
  post(value: number): void {
    this.#latches.clear(Reg.INTSTAT, Bit.INTCODE);
    this.#latches.set(Reg.INTSTAT, value & (Bit.INTCODE | Bit.CMDCMPLT | Bit.SEQINT));
  }

  /** CLRINT. SCSIINT follows its cause, so CLRSCSIINT has nothing to do. */
  clear(value: number): void {
    this.#latches.clear(Reg.INTSTAT, value & (Bit.CLRBRKADRINT | Bit.CLRCMDINT | Bit.CLRSEQINT));
    if (value & Bit.CLRBRKADRINT) this.#failure = undefined;
  }

  breakpoint(): void {
    this.#latches.set(Reg.INTSTAT, Bit.BRKADRINT);
  }

  /** An error that FAILDIS reduces to its bit in ERROR. */
  error(bit: number, cause: string): void {
    if (this.#latches.has(Reg.SEQCTL, Bit.FAILDIS)) this.#latches.set(Reg.ERROR, bit);
    else this.fail(bit, cause);
  }

  fail(bit: number, cause: string): void {
    this.#failure = cause;
    this.#latches.set(Reg.ERROR, bit);
    this.#latches.set(Reg.INTSTAT, Bit.BRKADRINT);
    this.#stop();
  }

  /** `enabled` says whether the chip may drive the pin. */
  update(scsiInterrupt: boolean, enabled: boolean): void {
    const latches = this.#latches;
    if (scsiInterrupt && !latches.has(Reg.INTSTAT, Bit.SCSIINT)) this.#stop();
    latches.set(Reg.INTSTAT, Bit.SCSIINT, scsiInterrupt);
    const cause = enabled && latches.has(Reg.HCNTRL, Bit.INTEN) ? this.#cause() : undefined;
    if (cause) this.#line.raise(cause);
    else this.#line.lower();
  }

  #stop(): void {
    this.#latches.clear(Reg.SEQCTL, Bit.PAUSEDIS);
    this.#pause();
  }

  #cause(): string | undefined {
    const latches = this.#latches;
    const status = latches.get(Reg.INTSTAT);
    if (status & Bit.BRKADRINT && this.#failure) return `BRKADRINT: ${this.#failure}`;
    if (status & Bit.BRKADRINT && latches.has(Reg.SEQCTL, Bit.BRKADRINTEN)) return "BRKADRINT: breakpoint";
    if (status & Bit.SCSIINT) return "SCSIINT";
    if (status & Bit.SEQINT) return `SEQINT ${status >> 4}`;
    if (status & Bit.CMDCMPLT) return "CMDCMPLT";
    return latches.has(Reg.HCNTRL, Bit.SWINT) ? "SWINT" : undefined;
  }
}
