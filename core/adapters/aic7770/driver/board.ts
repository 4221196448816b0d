import { SpindleError } from "../../../spindle-error.js";
import type { Adapter } from "../../adapter.js";
import { Ram } from "../firmware/contract.js";
import { aic7770Firmware } from "../firmware/firmware.js";
import { Bit, Reg, SCB_SIZE } from "../registers.js";

/** Copies a program into the sequencer of a paused EISA chip, and sets its program counter to 0. */
export function downloadSequencer(adapter: Adapter, words: readonly number[]): void {
  const control = adapter.read(Reg.SEQCTL) & ~Bit.LOADRAM;
  adapter.write(Reg.SEQCTL, control | Bit.LOADRAM | Bit.SEQRESET);
  for (const word of words) for (let place = 0; place < 32; place += 8) adapter.write(Reg.SEQRAM, word >> place);
  adapter.write(Reg.SEQCTL, control | Bit.SEQRESET);
}

/** The chip as a whole: its start, its pause, and its channels. All but `pause` need a paused sequencer. */
export class Board {
  readonly wide: boolean;
  readonly twin: boolean;
  readonly #adapter: Adapter;
  readonly #id: number;

  constructor(adapter: Adapter, id: number) {
    this.#adapter = adapter;
    this.#id = id;
    adapter.write(Reg.HCNTRL, Bit.CHIPRST);
    const layout = adapter.read(Reg.SBLKCTL);
    this.wide = (layout & Bit.SELWIDE) !== 0;
    this.twin = (layout & Bit.SELBUS1) !== 0;
    if (!Number.isInteger(id) || id < 0 || id > (this.wide ? 15 : 7))
      throw new SpindleError("invalid-option", `a ${this.wide ? "wide" : "narrow"} channel has no ID ${id}`);
    this.start();
  }

  /** Resets the chip and loads the firmware. */
  start(): void {
    const adapter = this.#adapter;
    adapter.write(Reg.HCNTRL, Bit.CHIPRST);
    adapter.write(Reg.BCTL, Bit.ENABLE);
    adapter.write(Reg.SEQCTL, 0);
    downloadSequencer(adapter, aic7770Firmware().words);
    for (let address: number = Reg.SCRATCH; address < Reg.SEQCTL; address++) adapter.write(address, 0);
    adapter.write(Ram.ownId, this.#id);
    adapter.write(Ram.twin, Number(this.twin));
    this.#onEachChannel(() => {
      adapter.write(Reg.SCSIID, this.#id);
      adapter.write(Reg.SIMODE1, Bit.ENSCSIRST);
    });
    this.restart();
  }

  /** Sends the firmware back to its idle loop, and drops what it was doing. */
  restart(): void {
    const adapter = this.#adapter;
    adapter.write(Reg.SEQCTL, Bit.SEQRESET);
    adapter.write(Reg.DFCNTRL, 0);
    adapter.write(Reg.CLRSINT1, Bit.CLRSCSIRSTI);
    this.#onEachChannel(() => {
      adapter.write(Reg.SXFRCTL1, Bit.ENSPCHK | Bit.ENSTIMER);
      adapter.write(Reg.CLRSINT1, Bit.CLRSELTIMO);
    });
  }

  /** Returns false while the firmware holds the pause off. */
  pause(): boolean {
    this.#adapter.write(Reg.HCNTRL, Bit.INTEN | Bit.PAUSE);
    return (this.#adapter.read(Reg.HCNTRL) & Bit.PAUSE) !== 0;
  }

  resume(): void {
    this.#adapter.write(Reg.HCNTRL, Bit.INTEN);
  }

  driveReset(asserted: boolean): void {
    this.#onEachChannel(() => this.#adapter.write(Reg.SCSISEQ, asserted ? Bit.SCSIRSTO : 0));
  }

  /** Runs `work` with another page in the window, and gives the firmware its own back. */
  onPage<T>(page: number, work: () => T): T {
    const current = this.#adapter.read(Reg.SCBPTR);
    this.#adapter.write(Reg.SCBPTR, page);
    const result = work();
    this.#adapter.write(Reg.SCBPTR, current);
    return result;
  }

  readPage(page: number, scb: Buffer): void {
    this.onPage(page, () => {
      for (let at = 0; at < SCB_SIZE; at += 4) scb.writeUInt32LE(this.#adapter.read(Reg.SCB + at, 4), at);
    });
  }

  writePage(page: number, scb: Buffer): void {
    this.onPage(page, () => {
      for (let at = 0; at < SCB_SIZE; at += 4) this.#adapter.write(Reg.SCB + at, scb.readUInt32LE(at), 4);
    });
  }

  #onEachChannel(work: () => void): void {
    const current = this.#adapter.read(Reg.SBLKCTL);
    for (const layout of this.twin ? [current ^ Bit.SELBUS1, current] : [current]) {
      this.#adapter.write(Reg.SBLKCTL, layout);
      work();
    }
  }
}
