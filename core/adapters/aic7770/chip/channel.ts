import { type Bus, Line } from "../../../spi/index.js";
import { EMPTY } from "../../../wire/layout.js";
import { Bit, Reg } from "../registers.js";
import { Cell, type CellWiring } from "./cell.js";
import type { DataPath } from "./data-path.js";
import type { Latches } from "./latches.js";
import { Mover } from "./mover.js";
import { Selector } from "./selector.js";

export const CHANNEL_REGISTERS = Reg.SELID + 1;
const CLEARABLE_0 = Bit.CLRSELDO | Bit.CLRSELDI | Bit.CLRSELINGO | Bit.CLRSWRAP | Bit.CLRSPIORDY;

/** One SCSI channel, as the registers from SCSISEQ to SELID show it. */
export class Channel {
  readonly #cell: Cell;
  readonly #path: DataPath;
  readonly #selector: Selector;
  readonly #mover: Mover;

  constructor(bus: Bus, latches: Latches, path: DataPath, wiring: CellWiring) {
    const cell = new Cell(bus, latches, wiring);
    this.#cell = cell;
    this.#path = path;
    this.#mover = new Mover(cell, path);
    this.#selector = new Selector(cell, () => this.#mover.restart());
    bus.observe(() => this.#observe());
    cell.port.onReset = (): void => {
      if (!(cell.port.lines & Line.rst)) latches.set(Reg.SSTAT1, Bit.SCSIRSTI);
      latches.clear(Reg.SCSISEQ, ~Bit.SCSIRSTO);
      latches.clear(Reg.SSTAT0, Bit.SELINGO);
      this.#letGo();
      wiring.changed();
    };
  }

  /** Whether a status that SIMODE0 or SIMODE1 enables is set. */
  get interrupting(): boolean {
    const { latches } = this.#cell;
    const [mode0, mode1] = [latches.get(Reg.SIMODE0), latches.get(Reg.SIMODE1)];
    return (mode0 !== 0 && (this.#status0 & mode0) !== 0) || (this.#status1 & mode1) !== 0;
  }

  reset(): void {
    const { latches, bus } = this.#cell;
    latches.bytes.fill(0);
    this.#mover.spare = EMPTY;
    this.#letGo();
    latches.set(Reg.SSTAT1, Bit.BUSFREE, bus.isFree);
  }

  /** A write to HADDR loads SHADDR too. */
  loadAddress(byte: number, value: number): void {
    this.#cell.latches.put(Reg.SHADDR0 + byte, value);
  }

  /** The data path has changed. */
  settle(): void {
    this.#mover.settle();
  }

  peek(address: number): number {
    const cell = this.#cell;
    switch (address) {
      case Reg.SCSISIGI:
        return cell.signals;
      case Reg.SSTAT0:
        return this.#status0;
      case Reg.SSTAT1:
        return this.#status1;
      case Reg.SSTAT2:
        return this.#mover.spare.length;
      case Reg.SCSIBUSL:
        return cell.bus.data & 0xff;
      case Reg.SCSIBUSH:
        return cell.wiring.wide() ? (cell.bus.data >> 8) & 0xff : 0;
      case Reg.SELTIMER:
        return this.#selector.timer;
      default:
        return cell.latches.get(address);
    }
  }

  read(address: number): number {
    const value = this.peek(address);
    if (address === Reg.SCSIDATL && this.#mover.automatic) {
      this.#mover.strobe(false);
      this.#mover.settle();
    }
    // The timer changes without an event, so a loop that watches it must not sleep.
    if (address === Reg.SELTIMER && this.#selector.timing) this.#cell.wiring.changed();
    return value;
  }

  write(address: number, value: number): void {
    const cell = this.#cell;
    const { latches } = cell;
    switch (address) {
      case Reg.SCSISEQ:
      case Reg.SCSIID:
        latches.put(address, value);
        this.#selector.reconsider();
        break;
      case Reg.SXFRCTL0:
        this.#controlTransfers(value);
        break;
      case Reg.SXFRCTL1:
        latches.put(address, value & ~3);
        break;
      case Reg.SCSISIGO:
        this.#signal(value);
        return;
      case Reg.SCSIDATL:
        latches.put(address, value);
        if (this.#mover.automatic) this.#mover.strobe(true);
        else cell.driveData();
        break;
      case Reg.CLRSINT0:
        latches.clear(Reg.SSTAT0, value & CLEARABLE_0);
        break;
      case Reg.CLRSINT1:
        latches.clear(Reg.SSTAT1, value);
        if (value & Bit.CLRATNO) latches.clear(Reg.SCSISIGO, Bit.ATNO);
        break;
      case Reg.SIMODE0:
        latches.put(address, value & ~Bit.TARGET);
        break;
      case Reg.SCSIRATE:
      case Reg.SCSIDATH:
      case Reg.STCNT0:
      case Reg.STCNT1:
      case Reg.STCNT2:
      case Reg.SCSITEST:
      case Reg.SIMODE1:
        latches.put(address, value);
    }
    cell.drive();
    this.#mover.settle();
  }

  #controlTransfers(value: number): void {
    const { latches, wiring } = this.#cell;
    const starts = value & ~latches.get(Reg.SXFRCTL0) & Bit.SPIOEN;
    latches.put(Reg.SXFRCTL0, value & Bit.SPIOEN);
    if (starts) this.#mover.rearm();
    if (value & Bit.CLRSTCNT) latches.bytes.fill(0, Reg.STCNT0, Reg.STCNT2 + 1).fill(0, Reg.SHADDR0, Reg.SHADDR3 + 1);
    if (value & Bit.CLRCHN && this.#mover.spare.length > 0) {
      this.#mover.spare = EMPTY;
      wiring.changed();
    }
  }

  /** Only CLRATNO and bus free take ATN away. */
  #signal(value: number): void {
    const cell = this.#cell;
    const { latches } = cell;
    const before = latches.get(Reg.SCSISIGO);
    latches.put(Reg.SCSISIGO, value | (before & Bit.ATNO));
    // A program that raises SEL by itself has taken a role.
    if (!cell.role && value & Bit.SELO) {
      cell.role = latches.has(Reg.SCSISEQ, Bit.TEMODEO) ? "target" : "initiator";
      this.#selector.restart();
      this.#mover.restart();
    }
    cell.drive();
    if (cell.role === "target" && (value ^ before) & Bit.IOO) this.#mover.rearm();
    this.#mover.settle();
  }

  get #status0(): number {
    const cell = this.#cell;
    const done = this.#mover.done ? Bit.SDONE | (this.#path.hostDone ? Bit.DMADONE : 0) : 0;
    const latched = cell.latches.get(Reg.SSTAT0) & (this.#mover.automatic ? 0xff : ~Bit.SPIORDY);
    return latched | done | (cell.role === "target" ? Bit.TARGET : 0);
  }

  get #status1(): number {
    const { latches, mismatch, badByte } = this.#cell;
    const status = latches.get(Reg.SSTAT1) | (mismatch ? Bit.PHASEMIS : 0) | (badByte ? Bit.SCSIPERR : 0);
    return latches.has(Reg.SXFRCTL1, Bit.ENSPCHK) ? status : status & ~Bit.SCSIPERR;
  }

  #observe(): void {
    const cell = this.#cell;
    const { role } = cell;
    if (cell.watch()) {
      const ended = role && !cell.role;
      cell.bus.simulation.after(0, () => {
        if (ended && !cell.role) this.#endConnection();
        cell.drive();
      });
    }
    if (cell.mismatch && this.#path.has(Bit.SDMAEN) && cell.wiring.chosen()) this.#path.flush();
    cell.wiring.changed();
  }

  #endConnection(): void {
    this.#mover.restart();
    this.#cell.port.release();
    this.#cell.wiring.changed();
  }

  #letGo(): void {
    this.#cell.disconnect();
    this.#selector.restart();
    this.#endConnection();
    this.#cell.drive();
  }
}
