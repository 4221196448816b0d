import type { Simulation } from "../../sim/simulation.js";
import { type Bus, Line, Phase, type Port } from "../../spi/index.js";
import { P_CRCA } from "../../spi/wire/signals.js";
import { SpindleError } from "../../spindle-error.js";
import { type AccessWidth, type Adapter, InterruptLine, type RegisterValue } from "../adapter.js";
import type { HostMemory } from "../host-memory.js";
import { checkNarrowId } from "../narrow-ids.js";
import { DmaChannel } from "./dma-channel.js";
import { Handshaker } from "./handshaker.js";
import { PHASE_SHIFT, SunControl, SunRegister } from "./registers.js";

export interface SunOptions {
  /** Default `vme`. */
  readonly hostBus?: "vme" | "multibus";
  /** Default 7. The board has no ID of its own; this is the one that its driver is going to select with. */
  readonly id?: number;
}

const ADDRESS_BITS = { vme: 24, multibus: 20 } as const;
const MODE_BITS = SunControl.interruptEnable | SunControl.dmaEnable | SunControl.wordMode | SunControl.parityEnable;
/** What a register reads as that the board lacks or cannot read back. */
const FLOATING = 0xffff;
const WORD = 0x10000;
const REGISTER_BYTES = 16;

/** The SCSI host adapter of the Sun-2, after W. M. Bradley's "Sun SCSI Programmers' Manual". It is big-endian. */
export class SunAdapter implements Adapter {
  readonly simulation: Simulation;
  readonly memory: HostMemory;
  readonly interrupt: InterruptLine;
  readonly #bus: Bus;
  readonly #port: Port;
  readonly #vme: boolean;
  readonly #dma: DmaChannel;
  readonly #handshaker: Handshaker;
  #vector = 0;
  /** The data register has been written on a free bus, so the data lines show it. */
  #showing = false;

  constructor(bus: Bus, memory: HostMemory, { hostBus = "vme", id = 7 }: SunOptions = {}) {
    if (!Object.hasOwn(ADDRESS_BITS, hostBus))
      throw new SpindleError("invalid-option", `hostBus must be vme or multibus, not ${hostBus}`);
    checkNarrowId("sun", id);
    this.simulation = bus.simulation;
    this.memory = memory;
    this.interrupt = new InterruptLine(bus.simulation);
    this.#bus = bus;
    this.#port = bus.attach(id);
    this.#vme = hostBus === "vme";
    this.#dma = new DmaChannel(memory, ADDRESS_BITS[hostBus]);
    this.#handshaker = new Handshaker(this.#port, this.#dma, () => this.#settle());
    this.#port.onReset = (): void => {
      this.#showing = false;
      this.#handshaker.start();
    };
    this.#handshaker.start();
    bus.observe(() => this.#updateInterrupt());
  }

  read(offset: number, width: AccessWidth = 1): number {
    let value = 0;
    // Reading the data register takes the byte off the bus, and so comes before either half is seen.
    if (this.#endsOperand(offset, width)) this.#handshaker.accessData(false);
    for (let at = offset; at < offset + width; at++)
      value = value * 0x100 + (at === SunRegister.commandStatus ? this.#handshaker.readStatus() : this.#peek(at));
    this.#updateInterrupt();
    return value;
  }

  write(offset: number, value: number, width: AccessWidth = 1): void {
    for (let index = 0; index < width; index++)
      this.#poke(offset + index, (value >>> (8 * (width - 1 - index))) & 0xff);
    if (this.#endsOperand(offset, width)) this.#handshaker.accessData(true);
    this.#settle();
  }

  registers(): RegisterValue[] {
    const { address, count } = this.#dma;
    const registers: RegisterValue[] = [
      { name: "data", offset: SunRegister.data, width: 2, value: this.#word(SunRegister.data) },
      { name: "command/status", offset: SunRegister.commandStatus, width: 1, value: this.#bus.data & 0xff },
      { name: "control", offset: SunRegister.control, width: 2, value: this.#control },
      { name: "DMA address", offset: SunRegister.dmaAddressHigh, width: 4, value: address },
      { name: "DMA count", offset: SunRegister.dmaCount, width: 2, value: count },
    ];
    if (this.#vme) registers.push({ name: "vector", offset: SunRegister.vector, width: 1, value: this.#vector });
    return registers;
  }

  get #control(): number {
    const bus = this.#bus;
    const { mode, needsCpu, odd, parityError } = this.#handshaker;
    return (
      mode |
      (bus.has(Line.rst) ? SunControl.reset : 0) |
      (bus.has(Line.sel) ? SunControl.select : 0) |
      (bus.has(Line.bsy) ? SunControl.busy : 0) |
      (bus.data & P_CRCA ? SunControl.parityLine : 0) |
      (bus.phase << PHASE_SHIFT) |
      (needsCpu ? SunControl.request : 0) |
      (this.#cause ? SunControl.interruptRequest : 0) |
      (odd ? SunControl.oddLength : 0) |
      (this.#dma.failed ? SunControl.busError : 0) |
      (parityError ? SunControl.parityError : 0)
    );
  }

  /** Why the board requests an interrupt, if it does. */
  get #cause(): string | undefined {
    const { phase } = this.#bus;
    if (this.#dma.failed) return "bus error";
    if (!this.#handshaker.needsCpu || phase === Phase.command) return undefined;
    if (this.#bus.has(Line.msg)) return "message";
    return phase === Phase.status ? "status" : "data request";
  }

  #endsOperand(offset: number, width: number): boolean {
    const last = SunRegister.data + this.#handshaker.step - 1;
    return offset <= last && last < offset + width;
  }

  #peek(offset: number): number {
    const word = offset >= 0 && offset < REGISTER_BYTES ? this.#word(offset & ~1) : FLOATING;
    return offset & 1 ? word & 0xff : word >> 8;
  }

  #word(offset: number): number {
    switch (offset) {
      case SunRegister.data:
        return this.#handshaker.data.readUInt16BE();
      case SunRegister.control:
        return this.#control;
      case SunRegister.dmaAddressHigh:
        return this.#vme ? Math.floor(this.#dma.address / WORD) : FLOATING;
      case SunRegister.dmaAddressLow:
        return this.#vme ? this.#dma.address % WORD : FLOATING;
      case SunRegister.dmaCount:
        return this.#dma.count;
      case SunRegister.vector - 1:
        return this.#vme ? this.#vector : FLOATING;
      default:
        return FLOATING;
    }
  }

  #poke(offset: number, byte: number): void {
    const dma = this.#dma;
    /** Puts the byte into a register whose least significant byte is at `last`. */
    const merge = (value: number, last: number): number => {
      const shift = 8 * (last - offset);
      return (value & ~(0xff << shift)) | (byte << shift);
    };
    switch (offset) {
      case SunRegister.data:
      case SunRegister.data + 1:
        this.#handshaker.data[offset] = byte;
        this.#showing = this.#bus.isFree;
        break;
      case SunRegister.commandStatus:
        this.#handshaker.writeCommand(byte);
        break;
      case SunRegister.control + 1:
        this.#setControl(byte);
        break;
      case SunRegister.dmaAddressHigh + 1:
      case SunRegister.dmaAddressLow:
      case SunRegister.dmaAddressLow + 1:
        dma.address = merge(dma.address, SunRegister.dmaAddressLow + 1) % dma.space;
        break;
      case SunRegister.dmaCount:
      case SunRegister.dmaCount + 1:
        dma.count = merge(dma.count, SunRegister.dmaCount + 1);
        break;
      case SunRegister.vector:
        this.#vector = byte;
    }
  }

  #setControl(bits: number): void {
    const port = this.#port;
    const handshaker = this.#handshaker;
    handshaker.mode = bits & MODE_BITS;
    if (!(bits & SunControl.wordMode)) handshaker.odd = false;
    if (!(bits & SunControl.parityEnable)) handshaker.parityError = false;
    if (bits & SunControl.reset) this.#dma.failed = false;
    if (bits & SunControl.select) this.#showing = false;
    const lines = (bits & SunControl.reset ? Line.rst : 0) | (bits & SunControl.select ? Line.sel : 0);
    port.drive((port.lines & Line.ack) | lines);
  }

  /** Brings the data lines, the handshake logic and the interrupt line up to date. */
  #settle(): void {
    const port = this.#port;
    const handshaker = this.#handshaker;
    if (this.#showing || port.lines & Line.sel) handshaker.put(handshaker.data.readUInt8(0));
    else if (!handshaker.busy) port.releaseData();
    port.nudge();
    this.#updateInterrupt();
  }

  #updateInterrupt(): void {
    const cause = this.#handshaker.mode & SunControl.interruptEnable ? this.#cause : undefined;
    if (cause) this.interrupt.raise(cause);
    else this.interrupt.lower();
  }
}
