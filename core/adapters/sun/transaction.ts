import { Sense } from "../../scsi/sense.js";
import type { Request, Result } from "../../sim/interconnect.js";
import { failure } from "../../sim/interconnect.js";
import type { Steps } from "../../sim/process.js";
import { Phase } from "../../spi/index.js";
import { PHASE_LINES } from "../../spi/wire/signals.js";
import { EMPTY } from "../../wire/layout.js";
import type { Adapter } from "../adapter.js";
import { DmaWindow, RELOAD_INTERVAL } from "./dma-window.js";
import { PHASE_SHIFT, SunControl, SunRegister } from "./registers.js";
import type { Sleep } from "./sleep.js";

/** In nanoseconds. */
const SHORTEST_POLL = 400;
const POLL_TIMEOUT = 250e6;
/** Neither a bus reset nor a target that lets go of the bus raises an interrupt, so the driver has to look. */
const WATCHDOG = 100e6;

const COMMAND_COMPLETE = 0x00;

export const RESTING: number = SunControl.interruptEnable | SunControl.parityEnable;

export interface Host {
  readonly adapter: Adapter;
  readonly id: number;
  readonly sleep: Sleep;
  /** Whether to drop the transaction where it stands. */
  halted(): boolean;
}

const needsDriver = (control: number): boolean =>
  (control & (SunControl.request | SunControl.busError)) !== 0 || !(control & SunControl.busy);

/** One command, from selection to bus free. If it fails, the target may still hold the bus. */
export class Transaction {
  readonly #host: Host;
  readonly #request: Request;
  readonly #window: DmaWindow;
  #commandAt = 0;
  #status: number | undefined;
  #complete = false;

  constructor(host: Host, request: Request) {
    this.#host = host;
    this.#request = request;
    this.#window = new DmaWindow(host.adapter, request);
  }

  *run(): Steps<Result> {
    const unselected = yield* this.#select();
    if (unselected) return unselected;
    for (;;) {
      // Neither the request for a command byte nor the bus free after the last message interrupts.
      const prompt = this.#status === undefined ? this.#commandAt < this.#request.cdb.length : this.#complete;
      const control = yield* prompt ? this.#poll(needsDriver) : this.#awaitInterrupt();
      if (control === undefined) return failure(Sense.communicationTimeout);
      if (control & SunControl.busError) return failure(Sense.dataPhaseError);
      this.#window.close(control);
      this.#setControl(RESTING);
      if (!(control & SunControl.busy)) return this.#result(control);
      if (!this.#answer((control >> PHASE_SHIFT) & PHASE_LINES)) return failure(Sense.dataPhaseError);
    }
  }

  /** Gives a result if the target does not answer. */
  *#select(): Steps<Result | undefined> {
    const { adapter, id } = this.#host;
    // A moment without word mode and parity clears the odd length and parity error bits.
    this.#setControl(0);
    this.#setControl(RESTING);
    adapter.write(SunRegister.data, (1 << this.#request.address) | (1 << id));
    this.#setControl(RESTING | SunControl.select);
    const control = yield* this.#poll((bits) => (bits & SunControl.busy) !== 0 || !(bits & SunControl.select));
    this.#setControl(RESTING);
    if (control === undefined) return failure(Sense.selectFailure);
    return control & SunControl.select ? undefined : failure(Sense.busReset);
  }

  /** Returns false if there is nothing to answer with. */
  #answer(phase: number): boolean {
    const { adapter } = this.#host;
    const { cdb, dataOut } = this.#request;
    switch (phase) {
      case Phase.command:
        if (this.#commandAt === cdb.length) return false;
        adapter.write(SunRegister.commandStatus, cdb.readUInt8(this.#commandAt++));
        return true;
      case Phase.dataOut:
        if (this.#window.sent === dataOut.length) return false;
        this.#setControl(RESTING | this.#window.open("out"));
        return true;
      case Phase.dataIn:
        this.#setControl(RESTING | this.#window.open("in"));
        return true;
      case Phase.status:
        this.#status = adapter.read(SunRegister.commandStatus);
        return true;
      case Phase.messageIn: {
        const message = adapter.read(SunRegister.commandStatus);
        this.#complete = message === COMMAND_COMPLETE || (this.#control() & SunControl.parityError) !== 0;
        return true;
      }
      default:
        return false;
    }
  }

  #result(control: number): Result {
    const { data, received: dataInLength, sent: dataOutLength } = this.#window;
    if (control & SunControl.parityError) return failure(Sense.parityError);
    if (this.#status === undefined || !this.#complete) return failure(Sense.communicationFailure);
    return { kind: "status", status: this.#status, sense: EMPTY, data, dataInLength, dataOutLength };
  }

  /** Gives the control register once it passes the test. It looks less often as time goes by. */
  *#poll(test: (control: number) => boolean): Steps<number | undefined> {
    const { adapter, sleep } = this.#host;
    const since = adapter.simulation.now;
    for (let waited = 0; waited < POLL_TIMEOUT && !this.#host.halted(); waited = adapter.simulation.now - since) {
      const control = this.#control();
      if (test(control)) return control;
      yield sleep.pause(Math.max(SHORTEST_POLL, Math.min(Math.ceil(waited / 8), POLL_TIMEOUT - waited)));
    }
    return undefined;
  }

  *#awaitInterrupt(): Steps<number | undefined> {
    const window = this.#window;
    while (!this.#host.halted()) {
      const control = this.#control();
      if (needsDriver(control)) return control;
      if (window.needsReload) window.reload();
      yield this.#host.sleep.doze(window.needsReload ? RELOAD_INTERVAL : WATCHDOG);
    }
    return undefined;
  }

  #control(): number {
    return this.#host.adapter.read(SunRegister.control, 2);
  }

  #setControl(bits: number): void {
    this.#host.adapter.write(SunRegister.control, bits, 2);
  }
}
