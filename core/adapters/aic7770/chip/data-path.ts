import { EMPTY } from "../../../wire/layout.js";
import type { HostMemory } from "../../host-memory.js";
import { Bit, Reg } from "../registers.js";
import { DataFifo } from "./data-fifo.js";
import type { Latches } from "./latches.js";

const ENABLES = Bit.SCSIEN | Bit.SDMAEN | Bit.HDMAEN;
const POINTER_BITS = 0x7f;
/** The doublewords in the FIFO at which the host side starts, for each value of DFTHRSH (table 28A). */
const TO_HOST_LEVELS = [4, 32, 48, 64];
const FROM_HOST_LEVELS = [60, 32, 16, 0];

export interface DataPathWiring {
  /** How many bytes of HADDR reach the host's bus. */
  readonly addressBytes: number;
  mayMaster(): boolean;
  illegalAccess(): void;
  badAddress(address: number): void;
  /** Data has moved. */
  changed(): void;
}

/** The data FIFO and the bus master behind it, which takes no time. A burst goes round the FIFO once that is empty. */
export class DataPath {
  readonly #fifo = new DataFifo();
  readonly #latches: Latches;
  readonly #memory: HostMemory;
  readonly #wiring: DataPathWiring;
  /** Enables that a burst under way keeps in force. */
  #held = 0;

  constructor(latches: Latches, memory: HostMemory, wiring: DataPathWiring) {
    this.#latches = latches;
    this.#memory = memory;
    this.#wiring = wiring;
  }

  reset(): void {
    this.#fifo.reset(0);
    this.#held = 0;
  }

  /** Whether any of these bits of DFCNTRL is in force. */
  has(bits: number): boolean {
    return ((this.#latches.get(Reg.DFCNTRL) | this.#held) & bits) !== 0;
  }

  get hostDone(): boolean {
    return this.has(Bit.HDMAEN) && this.#hostCount === 0;
  }

  peek(address: number): number {
    const fifo = this.#fifo;
    switch (address) {
      case Reg.DFCNTRL:
        return this.#latches.get(address) | this.#held;
      case Reg.DFSTATUS:
        return (
          (fifo.doublewords === 0 ? Bit.DWORDEMP : 0) |
          (this.#wantsHost ? Bit.MREQPEND : 0) |
          (this.hostDone ? Bit.HDONE : 0) |
          (fifo.doublewords === this.#threshold ? Bit.DFTHRESH : 0) |
          (fifo.room === 0 ? Bit.FIFOFULL : 0) |
          (fifo.level === 0 ? Bit.FIFOEMP : 0)
        );
      case Reg.DFWADDR0:
        return fifo.writePointer >> 2;
      case Reg.DFRADDR0:
        return fifo.readPointer >> 2;
      case Reg.DFDAT:
        return fifo.head;
      default:
        return this.#latches.get(address);
    }
  }

  read(address: number): number {
    const value = this.peek(address);
    if (address !== Reg.DFDAT) return value;
    // Each end of the FIFO has one user (table 27).
    if (this.has(this.has(Bit.DIRECTION) ? Bit.SDMAEN : Bit.HDMAEN)) this.#wiring.illegalAccess();
    else if (this.#fifo.level > 0) this.drop(1);
    return value;
  }

  write(address: number, value: number): void {
    const fifo = this.#fifo;
    if (address === Reg.DFCNTRL) this.#control(value);
    else if (address <= Reg.HCNT2) {
      if (this.has(Bit.HDMAEN)) this.#wiring.illegalAccess();
      else this.#latches.put(address, value);
    } else if (address === Reg.DFDAT) {
      if (this.has(this.has(Bit.DIRECTION) ? Bit.HDMAEN : Bit.SDMAEN)) this.#wiring.illegalAccess();
      else this.put(Buffer.of(value));
    } else if (address === Reg.DFWADDR0 || address === Reg.DFRADDR0) {
      const pointer = address === Reg.DFWADDR0 ? "writePointer" : "readPointer";
      fifo[pointer] = ((value & POINTER_BITS) << 2) | (fifo[pointer] & 3);
      this.#wiring.changed();
    }
  }

  /** While a burst is on the SCSI bus, clearing an enable takes effect only at its end. */
  hold(bursting: boolean): void {
    this.#held = bursting ? this.#latches.get(Reg.DFCNTRL) & ENABLES : 0;
  }

  /** How many bytes `put` can take. */
  get room(): number {
    return this.#fifo.room + this.#reach;
  }

  /** How many bytes `gather` can give. */
  get available(): number {
    return this.#fifo.level + this.#reach;
  }

  /** Takes bytes that are on their way to the host. */
  put(bytes: Buffer): void {
    const fifo = this.#fifo;
    let direct = 0;
    if (bytes.length > fifo.room) {
      this.#drain();
      if (fifo.level === 0) direct = bytes.copy(this.#window(Math.min(bytes.length, this.#reach)));
      if (direct > 0) this.#pass(direct);
    }
    fifo.push(bytes.subarray(direct));
    this.serveHost();
    this.#wiring.changed();
  }

  /** The next bytes for the SCSI bus, after `head`. They stay until `drop`. */
  gather(head: Buffer, count: number): Buffer {
    const bytes = Buffer.allocUnsafe(head.length + count);
    const buffered = this.#fifo.copyTo(bytes.subarray(head.copy(bytes)));
    this.#window(count - buffered).copy(bytes, head.length + buffered);
    return bytes;
  }

  drop(count: number): void {
    const direct = Math.min(count - this.#fifo.level, this.#reach);
    this.#fifo.drop(count);
    if (direct > 0) this.#pass(direct);
    this.serveHost();
    this.#wiring.changed();
  }

  /** Has the host take what the FIFO holds, however little. */
  flush(): void {
    if (!this.has(Bit.DIRECTION)) this.#latches.set(Reg.DFCNTRL, Bit.FIFOFLUSH);
    this.serveHost();
  }

  /** Lets the bus master do what is due. `starting` fills the FIFO whatever the threshold. */
  serveHost(starting = false): void {
    const fromHost = this.has(Bit.DIRECTION);
    if (this.#mastering && (this.#wantsHost || (starting && fromHost))) {
      if (fromHost) this.#fill();
      else this.#drain();
      const stuck = fromHost ? this.#fifo.room > 0 : this.#fifo.level > 0;
      if (stuck && this.#hostCount > 0) {
        this.#latches.clear(Reg.DFCNTRL, ENABLES);
        this.#wiring.badAddress(this.#hostAddress);
      }
    }
    if (fromHost || this.#fifo.level === 0) this.#latches.clear(Reg.DFCNTRL, Bit.FIFOFLUSH);
  }

  #control(value: number): void {
    const before = this.#latches.get(Reg.DFCNTRL);
    const direction = (this.has(ENABLES) ? before : value) & Bit.DIRECTION;
    const flush = (before | value) & Bit.FIFOFLUSH;
    this.#latches.put(Reg.DFCNTRL, (value & (Bit.WIDEODD | ENABLES)) | direction | flush);
    if (value & Bit.FIFORESET) {
      if (this.#fifo.level > 0) this.#wiring.changed();
      this.#fifo.reset(this.#hostAddress);
    }
    this.serveHost((value & ~before & Bit.HDMAEN) !== 0);
  }

  #fill(): void {
    const count = Math.min(this.#fifo.room, this.#reach);
    this.#fifo.push(this.#window(count));
    this.#advance(count);
  }

  #drain(): void {
    const count = this.#fifo.copyTo(this.#window(Math.min(this.#fifo.level, this.#reach)));
    this.#fifo.drop(count);
    this.#advance(count);
  }

  #pass(count: number): void {
    this.#fifo.pass(count);
    this.#advance(count);
  }

  #advance(count: number): void {
    if (count === 0) return;
    this.#latches.count(Reg.HADDR0, this.#wiring.addressBytes, count);
    this.#latches.count(Reg.HCNT0, 3, -count);
    this.#wiring.changed();
  }

  #window(length: number): Buffer {
    return this.#memory.dma(this.#hostAddress, length) ?? EMPTY;
  }

  get #hostAddress(): number {
    return this.#latches.counter(Reg.HADDR0, this.#wiring.addressBytes);
  }

  get #hostCount(): number {
    return this.#latches.counter(Reg.HCNT0, 3);
  }

  get #mastering(): boolean {
    return this.has(Bit.HDMAEN) && this.#wiring.mayMaster();
  }

  /** How many more bytes the bus master can move before its count, or the memory, ends. */
  get #reach(): number {
    if (!this.#mastering) return 0;
    const end = Math.min(this.#memory.bytes.length, 2 ** (8 * this.#wiring.addressBytes));
    return Math.max(0, Math.min(this.#hostCount, end - this.#hostAddress));
  }

  get #threshold(): number {
    const levels = this.has(Bit.DIRECTION) ? FROM_HOST_LEVELS : TO_HOST_LEVELS;
    return levels[this.#latches.get(Reg.BUSSPD) >> 6] as number;
  }

  get #wantsHost(): boolean {
    const { doublewords, level } = this.#fifo;
    if (!this.has(Bit.HDMAEN) || this.#hostCount === 0) return false;
    if (this.has(Bit.DIRECTION)) return doublewords <= this.#threshold;
    return doublewords >= this.#threshold || (level > 0 && this.has(Bit.FIFOFLUSH));
  }
}
