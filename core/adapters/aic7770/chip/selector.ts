import type { Process, Steps } from "../../../sim/process.js";
import { answer, arbitrate, callOf, reselect, select } from "../../../spi/index.js";
import { Bit, Reg } from "../registers.js";
import type { Cell } from "./cell.js";

/** In nanoseconds. Each step of STIMESEL halves it. */
const LONGEST_TIMEOUT = 256e6;
/** What each stage of SELTIMER divides the one before it by. */
const TIMER_STAGES = [256, 256, 10, 2, 2, 2];
const TIMER_TICK = 50;

/** A cell's automatic arbitration, selection and reselection, both out and in. */
export class Selector {
  readonly #cell: Cell;
  readonly #onConnect: () => void;
  #process: Process | undefined;
  /** From the start of arbitration to the end of the selection. */
  #calling = false;
  #timerStart: number | undefined;

  constructor(cell: Cell, onConnect: () => void) {
    this.#cell = cell;
    this.#onConnect = onConnect;
  }

  get timing(): boolean {
    return this.#timerStart !== undefined;
  }

  /** SELTIMER: the output of each stage. */
  get timer(): number {
    const { now } = this.#cell.bus.simulation;
    let cycles = (now - (this.#timerStart ?? now)) / TIMER_TICK;
    let outputs = 0;
    for (const [stage, divisor] of TIMER_STAGES.entries()) {
      cycles /= divisor;
      if (cycles % 1 >= 0.5) outputs |= 1 << stage;
    }
    return outputs;
  }

  restart(): void {
    this.#process?.stop();
    this.#calling = false;
    this.#timerStart = undefined;
    this.#process = this.#cell.port.run(this.#run());
  }

  /** Follows a write to SCSISEQ or SCSIID. Clearing ENSELO gives up a selection. */
  reconsider(): void {
    const { latches, port } = this.#cell;
    port.id = this.#id(latches.get(Reg.SCSIID));
    if (!this.#calling || latches.has(Reg.SCSISEQ, Bit.ENSELO)) return;
    this.restart();
    latches.clear(Reg.SSTAT0, Bit.SELINGO);
    port.release();
  }

  *#run(): Steps {
    for (;;) {
      yield this.#cell.port.until(() => this.#called() || this.#wantsBus());
      yield* this.#called() ? this.#answer() : this.#call();
      this.#cell.wiring.changed();
    }
  }

  #called(): boolean {
    const { port, latches, role, wiring } = this.#cell;
    const call = role ? undefined : callOf(port);
    if (!call || ((call.from ?? 0) > 7 && !wiring.wide())) return false;
    return latches.has(Reg.SCSISEQ, call.reselection ? Bit.ENRSELI : Bit.ENSELI);
  }

  #wantsBus(): boolean {
    const { latches, role } = this.#cell;
    return !role && latches.has(Reg.SCSISEQ, Bit.ENSELO) && !latches.has(Reg.SSTAT1, Bit.SELTO);
  }

  *#answer(): Steps {
    const cell = this.#cell;
    const { latches } = cell;
    const call = yield* answer(cell.port);
    // A caller that has been unplugged leaves the bus free.
    if (!call || cell.bus.isFree) return;
    latches.put(Reg.SELID, call.from === undefined ? Bit.ONEBIT : call.from << 4);
    latches.set(Reg.SSTAT0, Bit.SELDI);
    if (call.reselection && latches.has(Reg.SCSISEQ, Bit.ENAUTOATNI)) latches.set(Reg.SCSISIGO, Bit.ATNO);
    cell.connect(call.reselection ? "initiator" : "target");
    this.#onConnect();
  }

  *#call(): Steps {
    const cell = this.#cell;
    const { latches, port } = cell;
    this.#calling = true;
    if (yield* arbitrate(port, { giveUp: () => this.#called() })) {
      const asTarget = latches.has(Reg.SCSISEQ, Bit.TEMODEO);
      const attention = latches.has(Reg.SCSISEQ, Bit.ENAUTOATNO) || latches.has(Reg.SCSISIGO, Bit.ATNO);
      const other = this.#id(latches.get(Reg.SCSIID) >> 4);
      const timed = latches.has(Reg.SXFRCTL1, Bit.ENSTIMER);
      const halvings = (latches.get(Reg.SXFRCTL1) & Bit.STIMESEL) >> 3;
      const timeout = timed ? LONGEST_TIMEOUT / 2 ** halvings : Number.POSITIVE_INFINITY;
      if (timed) this.#timerStart = cell.bus.simulation.now;
      latches.set(Reg.SSTAT0, Bit.SELINGO);
      cell.wiring.changed();
      const answered = yield* asTarget ? reselect(port, other, timeout) : select(port, other, { attention, timeout });
      this.#timerStart = undefined;
      latches.clear(Reg.SSTAT0, Bit.SELINGO);
      if (answered && !cell.bus.isFree) {
        latches.set(Reg.SSTAT0, Bit.SELDO);
        latches.set(Reg.SCSISIGO, Bit.ATNO, attention && !asTarget);
        cell.connect(asTarget ? "target" : "initiator");
        this.#onConnect();
      } else {
        latches.set(Reg.SSTAT1, Bit.SELTO);
        port.release();
      }
    }
    this.#calling = false;
  }

  #id(bits: number): number {
    return bits & (this.#cell.wiring.wide() ? 15 : 7);
  }
}
