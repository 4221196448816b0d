import type { Steps } from "../../sim/process.js";
import { type Bus, InitiatorEnd, Line, Phase, type Port } from "../../spi/index.js";
import { hasGoodParity, isInbound } from "../../spi/wire/signals.js";
import type { DmaChannel } from "./dma-channel.js";
import { SunControl } from "./registers.js";

/** The DMA registers move in steps of at most this, so that a host which watches them sees a transfer go on. */
const BURST = 8192;

/** The board's byte packing, parity and REQ/ACK logic. */
export class Handshaker {
  /** The data register. Its first byte is the high one, and crosses the bus first. */
  readonly data: Buffer = Buffer.alloc(2);
  /** The control register's DMA, word mode and parity bits. */
  mode = 0;
  /** Half of a word has crossed. */
  odd = false;
  parityError = false;
  readonly #port: Port;
  readonly #bus: Bus;
  readonly #end: InitiatorEnd;
  readonly #dma: DmaChannel;
  readonly #onIdle: () => void;
  /** A handshake that the CPU has set off. */
  #ordered: Steps | undefined;
  #busy = false;

  /** `onIdle` hears of the end of each handshake or burst, and of a bus error. */
  constructor(port: Port, dma: DmaChannel, onIdle: () => void) {
    this.#port = port;
    this.#bus = port.bus;
    this.#end = new InitiatorEnd(port);
    this.#dma = dma;
    this.#onIdle = onIdle;
  }

  get busy(): boolean {
    return this.#busy;
  }

  /** Whether a new REQ waits that only the CPU can answer. */
  get needsCpu(): boolean {
    return this.#waiting && !(this.#inDataPhase && (this.#buffered || this.#has(SunControl.dmaEnable)));
  }

  /** At power-on, and after each bus reset. */
  start(): void {
    this.#ordered = undefined;
    this.#busy = false;
    this.#port.run(this.#run());
  }

  /** The CPU has read or written the last byte of an operand in the data register. A read sees what this latches. */
  accessData(writing: boolean): void {
    if (!this.needsCpu || this.#bus.phase !== (writing ? Phase.dataOut : Phase.dataIn)) return;
    this.#order(writing ? this.#sendHigh() : this.#takeLast());
  }

  readStatus(): number {
    if (!this.needsCpu || this.#inDataPhase || !isInbound(this.#bus.phase)) return this.#bus.data & 0xff;
    const byte = this.#latch();
    this.#order(this.#acknowledge());
    return byte;
  }

  writeCommand(byte: number): void {
    if (this.needsCpu && !this.#inDataPhase && !isInbound(this.#bus.phase)) this.#order(this.#acknowledge(byte));
  }

  /** Drives the data lines and, if it is enabled, parity. */
  put(byte: number): void {
    if (this.#has(SunControl.parityEnable)) this.#port.put(byte);
    else this.#port.drive(this.#port.lines, byte);
  }

  /** Bytes in one DMA cycle, or in one operand of the CPU's. */
  get step(): number {
    return this.#has(SunControl.wordMode) ? 2 : 1;
  }

  get #waiting(): boolean {
    return !this.#busy && this.#end.requested && this.#end.connected;
  }

  get #inDataPhase(): boolean {
    return !this.#bus.has(Line.msg | Line.cd);
  }

  /** Whether the data register holds the next byte, or has room for it. */
  get #buffered(): boolean {
    return this.step === 2 && this.odd !== isInbound(this.#bus.phase);
  }

  #has(bit: number): boolean {
    return (this.mode & bit) !== 0;
  }

  #order(handshake: Steps): void {
    this.#ordered = handshake;
    this.#busy = true;
    this.#port.nudge();
  }

  *#run(): Steps {
    const dmaRuns = (): boolean => this.#has(SunControl.dmaEnable) && !this.#dma.failed;
    const automatic = (): boolean => this.#waiting && this.#inDataPhase && (this.#buffered || dmaRuns());
    for (;;) {
      yield this.#port.until(() => this.#ordered !== undefined || automatic());
      this.#busy = true;
      yield* this.#ordered ?? (isInbound(this.#bus.phase) ? this.#input() : this.#output());
      this.#ordered = undefined;
      this.#busy = false;
      this.#onIdle();
    }
  }

  *#input(): Steps {
    const { step, data } = this;
    const burst = this.#burst();
    if (burst > 0) {
      const { bytes, intact } = yield* this.#end.receive(burst, true);
      if (!intact) this.parityError = true;
      if (bytes.length > 0) {
        bytes.copy(this.#dma.run(bytes.length, step));
        bytes.subarray(-step).copy(data);
      }
      this.#end.releaseAck();
    } else if (this.#buffered) {
      data[0] = this.#latch();
      this.odd = true;
      yield* this.#acknowledge();
    } else {
      const operand = this.#dma.run(step, step);
      if (this.#dma.failed) return;
      const handshake = this.#takeLast();
      data.copy(operand);
      yield* handshake;
    }
  }

  *#output(): Steps {
    const { step, data } = this;
    const burst = this.#burst();
    if (burst > 0) {
      // A copy, as the count already tells the host that it may use this memory again.
      const bytes = Buffer.from(this.#dma.run(burst, step));
      bytes.subarray(-step).copy(data);
      yield* this.#end.send(bytes, true);
      this.#end.releaseAck();
    } else if (this.#buffered) {
      this.odd = false;
      yield* this.#acknowledge(data[1]);
    } else {
      this.#dma.run(step, step).copy(data);
      if (!this.#dma.failed) yield* this.#sendHigh();
    }
  }

  /** How many bytes can go by DMA in one handshake. The bus's bursts always have parity. */
  #burst(): number {
    const { step } = this;
    const dma = this.#has(SunControl.dmaEnable) && !this.#dma.failed;
    if (!dma || this.odd || !this.#has(SunControl.parityEnable)) return 0;
    const length = Math.min(this.#bus.offer?.bytes.length ?? 0, BURST, this.#dma.reach(step));
    return length - (length % step);
  }

  /** Completes an operand at once, and gives the handshake that is to follow. */
  #takeLast(): Steps {
    this.data[this.step - 1] = this.#latch();
    this.odd = false;
    return this.#acknowledge();
  }

  #sendHigh(): Steps {
    this.odd = this.step === 2;
    return this.#acknowledge(this.data[0]);
  }

  #latch(): number {
    const { data, tally } = this.#bus;
    if (this.#has(SunControl.parityEnable) && !hasGoodParity(data, false)) {
      this.parityError = true;
      tally.detected("parity");
    }
    return data & 0xff;
  }

  *#acknowledge(byte?: number): Steps {
    const { deskew, cableSkew } = this.#bus.timing;
    if (byte !== undefined) {
      this.put(byte);
      yield deskew + cableSkew;
    }
    this.#port.assert(Line.ack);
    yield this.#port.until(() => !this.#bus.has(Line.req));
    this.#end.releaseAck();
  }
}
