import type { InterruptLine } from "../../adapter.js";
import { Common, Dcntl, Istat } from "../registers.js";
import { type Cause, NON_FATAL, type StatusRegister, statusRegisters } from "./causes.js";
import type { RegisterFile } from "./register-file.js";

/** The two levels of interrupt status, and the IRQ pin (Symbios PCI-SCSI Programming Guide, chapter 9). */
export class Interrupts {
  /** The first level: what has halted the processor, and has not been read. */
  pending: readonly Cause[] = [];
  readonly #file: RegisterFile;
  readonly #line: InterruptLine;
  readonly #registers: readonly StatusRegister[];
  readonly #stacked = new Set<Cause>();
  #onTheFly = false;
  /** Masking a cause does not take back the request that it has made. */
  #requested = false;

  constructor(file: RegisterFile, line: InterruptLine) {
    this.#file = file;
    this.#line = line;
    this.#registers = statusRegisters(file.model.is8xx);
  }

  /** INTF, SIP and DIP. */
  get summary(): number {
    let bits = this.#onTheFly ? Istat.onTheFly : 0;
    for (const cause of this.pending)
      bits |= this.#registerOf(cause)?.status === Common.DSTAT ? Istat.dmaPending : Istat.scsiPending;
    return bits;
  }

  set onTheFly(raised: boolean) {
    this.#onTheFly = raised;
    this.update();
  }

  halts(cause: Cause): boolean {
    return !NON_FATAL.includes(cause) || this.#enabled(cause);
  }

  /** Sets a cause's bit, and no more. */
  latch(cause: Cause): void {
    const register = this.#registerOf(cause);
    if (register) this.#file.turn(register.status, register.bits[cause] ?? 0, true);
  }

  /** For causes that have halted the processor together. */
  post(causes: Iterable<Cause>): void {
    for (const cause of causes) this.#stacked.add(cause);
    this.#promote();
  }

  /** A read of this offset, which clears a status register. */
  acknowledge(offset: number): void {
    if (!this.#registers.some(({ status }) => status === offset)) return;
    this.#file.set(offset, 0);
    this.pending = this.pending.filter((cause) => this.#registerOf(cause)?.status !== offset);
    this.#requested &&= this.pending.length > 0;
    this.update();
    this.#promote();
  }

  update(): void {
    const file = this.#file;
    this.#requested ||= this.pending.some((cause) => this.#enabled(cause));
    const muted = file.model.wide && file.has(Common.DCNTL, Dcntl.noIrq);
    if (muted || !(this.#requested || this.#onTheFly)) this.#line.lower();
    else this.#line.raise(this.#requested ? this.pending.join(", ") : "INTFLY instruction");
  }

  reset(): void {
    this.pending = [];
    this.#stacked.clear();
    this.#requested = this.onTheFly = false;
    this.update();
  }

  #promote(): void {
    if (this.pending.length > 0 || this.#stacked.size === 0) return;
    this.pending = [...this.#stacked];
    this.#stacked.clear();
    for (const cause of this.pending) this.latch(cause);
    this.update();
  }

  #enabled(cause: Cause): boolean {
    const register = this.#registerOf(cause);
    return register !== undefined && this.#file.has(register.enable, register.bits[cause] ?? 0);
  }

  #registerOf(cause: Cause): StatusRegister | undefined {
    return this.#registers.find(({ bits }) => cause in bits);
  }
}
