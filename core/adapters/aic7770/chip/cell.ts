import type { Agreement, Bus, Port } from "../../../spi/index.js";
import { hasGoodParity, isData, isInbound, Line, PHASE_LINES, type Phase } from "../../../spi/wire/signals.js";
import { Bit, Reg, SYNCHRONOUS_PERIODS } from "../registers.js";
import type { Latches } from "./latches.js";

export type Role = "initiator" | "target";

/** The signal behind each bit of SCSISIGI and SCSISIGO, from bit 0 up. */
const SIGNALS = [Line.ack, Line.req, Line.bsy, Line.sel, Line.atn, Line.msg, Line.io, Line.cd];
const LINES_OF = Array.from({ length: 256 }, (_, bits) =>
  SIGNALS.reduce((lines: number, line, position) => ((bits >> position) & 1 ? lines | line : lines), 0),
);
const DRIVABLE = {
  initiator: Line.sel | Line.bsy | Line.atn | Line.ack,
  target: Line.sel | Line.bsy | Line.req | PHASE_LINES,
  none: Line.sel | Line.bsy,
} as const;

export interface CellWiring {
  /** SELWIDE */
  wide(): boolean;
  /** Whether SBLKCTL has chosen this cell, which then has the data path. */
  chosen(): boolean;
  /** The status may have changed. */
  changed(): void;
}

/** One SCSI cell's latches and pins: what it drives, and what it notes of the bus. */
export class Cell {
  readonly bus: Bus;
  readonly port: Port;
  readonly latches: Latches;
  readonly wiring: CellWiring;
  /** From a selection or reselection until bus free. */
  role: Role | undefined;
  /** Whether the byte that waits for its ACK has bad parity. */
  badByte = false;
  /** The lines that the registers assert. The automatic sequences assert others. */
  #driven = 0;
  #drivesData = false;
  #seen: number;

  constructor(bus: Bus, latches: Latches, wiring: CellWiring) {
    this.bus = bus;
    // Until SCSIID is written, the connector must not stand in the way of a target with ID 0.
    this.port = bus.attach(bus.settings.initiatorId);
    this.latches = latches;
    this.wiring = wiring;
    this.#seen = bus.lines;
  }

  get signals(): number {
    return SIGNALS.reduce((bits: number, line, position) => (this.bus.has(line) ? bits | (1 << position) : bits), 0);
  }

  /** The phase in SCSISIGO, which an initiator expects and a target drives. */
  get phase(): Phase {
    return ((LINES_OF[this.latches.get(Reg.SCSISIGO)] as number) & PHASE_LINES) as Phase;
  }

  get mismatch(): boolean {
    return this.latches.has(Reg.SSTAT1, Bit.REQINIT) && this.bus.phase !== this.phase;
  }

  /** Whether bytes leave the chip in the present phase. */
  get sending(): boolean {
    return isInbound(this.bus.phase) === (this.role === "target");
  }

  get wideData(): boolean {
    return this.wiring.wide() && this.latches.has(Reg.SCSIRATE, Bit.WIDEXFER);
  }

  /** The bytes in one transfer of the present phase. */
  get width(): number {
    return this.wideData && isData(this.bus.phase) ? 2 : 1;
  }

  get agreement(): Agreement {
    const rate = this.latches.get(Reg.SCSIRATE);
    const period = SYNCHRONOUS_PERIODS[(rate & Bit.SXFR) >> 4] as number;
    return { periodFactor: period / 4, offset: rate & Bit.SOFS, wide: this.wideData, options: 0 };
  }

  /** Takes over the lines that a selection or reselection has left asserted. */
  connect(role: Role): void {
    this.role = role;
    this.#driven |= this.port.lines;
    if (role === "target") {
      this.latches.set(Reg.SCSISIGO, Bit.BSYO);
      this.latches.set(Reg.SSTAT1, Bit.ATNTARG, this.bus.has(Line.atn));
    }
    this.drive();
  }

  /** Forgets the connection. `drive` then lets go of its lines. */
  disconnect(): void {
    this.role = undefined;
    this.badByte = false;
    this.latches.put(Reg.SCSISIGO, 0);
    this.latches.clear(Reg.SSTAT0, Bit.SELDO | Bit.SELDI | Bit.SPIORDY);
    this.latches.clear(Reg.SSTAT1, Bit.REQINIT | Bit.ATNTARG);
  }

  /** Brings the pins into line with the registers. */
  drive(): void {
    const { latches, port } = this;
    const reset = latches.has(Reg.SCSISEQ, Bit.SCSIRSTO) ? Line.rst : 0;
    const lines = ((LINES_OF[latches.get(Reg.SCSISIGO)] as number) & DRIVABLE[this.role ?? "none"]) | reset;
    const others = port.lines & ~this.#driven;
    this.#driven = lines;
    port.drive(others | lines);
    if (this.#drivesData && !this.#mayDriveData) {
      this.#drivesData = false;
      port.releaseData();
    }
  }

  /** Manual PIO: the data latch goes onto the bus, and stays until that turns round. */
  driveData(): void {
    if (!this.#mayDriveData) return;
    const wide = this.bus.has(Line.sel) ? this.wiring.wide() : this.width === 2;
    this.#drivesData = true;
    this.port.put(this.latches.counter(Reg.SCSIDATL, wide ? 2 : 1), wide);
  }

  /** The caller has `drive` follow, which may raise ATN. */
  noteParityError(): void {
    if (!this.latches.has(Reg.SXFRCTL1, Bit.ENSPCHK)) return;
    this.latches.set(Reg.SSTAT1, Bit.SCSIPERR);
    if (this.role === "initiator" && this.latches.has(Reg.SCSISEQ, Bit.ENAUTOATNP))
      this.latches.set(Reg.SCSISIGO, Bit.ATNO);
  }

  /** The REQ that an initiator has seen needs no more attention. */
  answered(): void {
    this.badByte = false;
    this.latches.clear(Reg.SSTAT1, Bit.REQINIT);
    this.latches.clear(Reg.SSTAT0, Bit.SPIORDY);
  }

  /** Follows a change on the bus, without driving anything. Returns whether `drive` is due. */
  watch(): boolean {
    const { bus, latches, role } = this;
    const before = this.#seen;
    const rose = bus.lines & ~before;
    this.#seen = bus.lines;
    if (bus.isFree && before & (Line.bsy | Line.sel | Line.rst)) {
      latches.set(Reg.SSTAT1, Bit.BUSFREE);
      this.disconnect();
      return role !== undefined || this.#drivesData;
    }
    if (role === "target") {
      if ((bus.lines ^ before) & Line.atn) latches.set(Reg.SSTAT1, Bit.ATNTARG, bus.has(Line.atn));
      if (rose & Line.ack && !this.sending) this.#latchData();
    } else if (role === "initiator") {
      if ((bus.lines ^ before) & PHASE_LINES && bus.phase !== this.phase) latches.set(Reg.SSTAT1, Bit.PHASECHG);
      if (rose & Line.ack) this.answered();
      if (rose & Line.req) {
        latches.set(Reg.SSTAT1, Bit.REQINIT);
        latches.set(Reg.SSTAT0, Bit.SPIORDY);
        this.badByte = !this.sending && !this.#latchData();
        if (this.badByte) return true;
      }
    }
    return this.#drivesData && !this.#mayDriveData;
  }

  get #mayDriveData(): boolean {
    if (this.role !== "target" && this.latches.has(Reg.SCSISIGO, Bit.SELO | Bit.BSYO)) return true;
    return this.role !== undefined && this.sending;
  }

  /** Returns whether the parity is good. */
  #latchData(): boolean {
    const { data } = this.bus;
    this.latches.put(Reg.SCSIDATL, data);
    if (this.width === 2) this.latches.put(Reg.SCSIDATH, data >> 8);
    const good = hasGoodParity(data, this.width === 2);
    if (!good) this.noteParityError();
    return good;
  }
}
