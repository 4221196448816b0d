import type { Process, Steps } from "../../../sim/process.js";
import { InitiatorEnd, TargetEnd } from "../../../spi/index.js";
import { EMPTY } from "../../../wire/layout.js";
import { Bit, Reg } from "../registers.js";
import type { Cell } from "./cell.js";
import type { DataPath } from "./data-path.js";

/** The most in one burst, and so the longest that a DMA takes to stop. */
const BURST = 64 * 1024;
const ZEROS = Buffer.alloc(BURST);
const COUNTER_RANGE = 2 ** 24;

type Work = "pio" | "bucket" | "dma";

/** A cell's automatic REQ/ACK handshakes, for PIO and DMA in both roles, and its two counters. */
export class Mover {
  /** In the SCSI FIFO: half of a wide transfer that the end of a count has split. */
  spare: Buffer = EMPTY;
  #busy = false;
  /** SCSIDATL has been used, and its handshake is to come. */
  #strobed = false;
  #process: Process | undefined;
  readonly #cell: Cell;
  readonly #path: DataPath;
  readonly #initiator: InitiatorEnd;
  readonly #target: TargetEnd;

  constructor(cell: Cell, path: DataPath) {
    this.#cell = cell;
    this.#path = path;
    this.#initiator = new InitiatorEnd(cell.port);
    this.#target = new TargetEnd(cell.port);
  }

  /** SPIOEN, unless DMA overrides it. */
  get automatic(): boolean {
    return this.#cell.latches.has(Reg.SXFRCTL0, Bit.SPIOEN) && !this.#enabled(Bit.SCSIEN) && !this.#enabled(Bit.SDMAEN);
  }

  /** SDONE */
  get done(): boolean {
    const counting = this.#enabled(Bit.SDMAEN) || this.#cell.latches.has(Reg.SXFRCTL0, Bit.SPIOEN);
    return counting && this.#remaining === 0 && !this.#busy;
  }

  /** Drops any handshake. Handshakes go on only within a connection. */
  restart(): void {
    const { role, port } = this.#cell;
    this.#process?.stop();
    if (this.#busy) this.#path.hold(false);
    this.#busy = this.#strobed = false;
    this.#process = role && port.run(this.#run());
    this.rearm();
  }

  /** Sets SPIORDY as it is at the start of PIO. A target that is to send need not wait for anything. */
  rearm(): void {
    const { latches, role, sending } = this.#cell;
    const ready = role === "target" ? sending && !this.#busy : latches.has(Reg.SSTAT1, Bit.REQINIT);
    latches.set(Reg.SSTAT0, Bit.SPIORDY, ready);
  }

  /** SCSIDATL has been read or written, under SPIOEN. */
  strobe(written: boolean): void {
    const cell = this.#cell;
    if (!cell.role || written !== cell.sending) return;
    this.#strobed = cell.role === "target" ? written : this.#initiator.requested;
    cell.answered();
  }

  /** Follows a write to a register. A spare byte that has come in needs no handshake to go on. */
  settle(): void {
    if (this.spare.length > 0 && !this.#busy && !this.#path.has(Bit.DIRECTION)) {
      if (this.#discards) this.#count(this.#takeSpare().length, true);
      else if (this.#transfers && this.#room > 0) this.#deliver(this.#takeSpare());
    }
    this.#cell.port.nudge();
  }

  *#run(): Steps {
    const cell = this.#cell;
    for (;;) {
      yield cell.port.until(() => this.#work() !== undefined);
      const work = this.#work();
      this.#initiator.agreement = this.#target.agreement = cell.agreement;
      this.#busy = true;
      if (work === "dma") this.#path.hold(true);
      if (work === "pio") yield* this.#pio();
      else if (work === "bucket") yield* this.#bucket();
      else if (cell.sending) yield* this.#dmaOut();
      else this.#deliver(yield* this.#receive(Math.min(this.#room, BURST)));
      if (work === "dma") this.#path.hold(false);
      this.#busy = false;
      this.settle();
      cell.wiring.changed();
    }
  }

  #work(): Work | undefined {
    const cell = this.#cell;
    const isTarget = cell.role === "target";
    if (!isTarget && !(cell.role && this.#initiator.requested)) return undefined;
    if (this.#strobed) return "pio";
    if (cell.bus.phase !== cell.phase) return undefined;
    if (this.#discards) return "bucket";
    if (this.#transfers && cell.sending === this.#path.has(Bit.DIRECTION))
      return (cell.sending ? this.#sendable : this.#room) > 0 ? "dma" : undefined;
    const asks = isTarget && this.automatic && !cell.sending && !cell.latches.has(Reg.SSTAT0, Bit.SPIORDY);
    return asks ? "pio" : undefined;
  }

  *#pio(): Steps {
    const { latches, width, sending, role } = this.#cell;
    this.#strobed = false;
    // What comes in has been latched at the edge of its REQ or ACK.
    if (sending) yield* this.#send(Buffer.from(latches.bytes.subarray(Reg.SCSIDATL, Reg.SCSIDATL + width)));
    else yield* this.#receive(width, false);
    this.#count(width);
    if (role === "target") latches.set(Reg.SSTAT0, Bit.SPIORDY);
  }

  *#bucket(): Steps {
    this.spare = EMPTY;
    this.#count(this.#cell.sending ? yield* this.#send(ZEROS) : (yield* this.#receive(BURST)).length, true);
  }

  *#dmaOut(): Steps {
    const path = this.#path;
    const held = this.spare.length;
    const count = this.#sendable;
    const bytes = path.gather(this.spare, count);
    // Under WIDEODD, a last byte without a partner waits for the next count.
    const waits = bytes.length < this.#cell.width && path.has(Bit.WIDEODD);
    const sent = waits ? bytes.length : yield* this.#send(bytes);
    if (sent === 0) return;
    this.spare = waits ? bytes : EMPTY;
    path.drop(sent - held);
    this.#count(sent - held);
  }

  /** How many bytes the next burst takes from the data path. Only the last of a count may fill half a transfer. */
  get #sendable(): number {
    const { width, role, bus } = this.#cell;
    const held = this.spare.length;
    const remaining = this.#remaining;
    const wanted = role === "target" ? BURST : Math.max(width, bus.offer?.bytes.length ?? 0);
    const count = Math.min(remaining, this.#path.available, BURST, wanted);
    if (held + count < width) return count === remaining ? count : 0;
    return count - ((held + count) % width);
  }

  get #room(): number {
    return Math.min(this.#remaining, this.#path.room);
  }

  #deliver(bytes: Buffer): void {
    const path = this.#path;
    const count = Math.min(bytes.length, this.#room);
    path.put(bytes.subarray(0, count));
    this.#count(count);
    const finished = this.#remaining === 0;
    if (finished) path.flush();
    if (count < bytes.length && (!finished || path.has(Bit.WIDEODD))) this.spare = Buffer.of(bytes.readUInt8(count));
  }

  #takeSpare(): Buffer {
    const { spare } = this;
    this.spare = EMPTY;
    this.#cell.wiring.changed();
    return spare;
  }

  *#send(bytes: Buffer): Steps<number> {
    const { role, bus } = this.#cell;
    if (role !== "target") return yield* this.#initiator.send(bytes);
    return (yield* this.#target.move(bus.phase, bytes, { yieldToAttention: true })).count;
  }

  /** An odd limit on a wide bus brings one byte more. */
  *#receive(limit: number, checks = true): Steps<Buffer> {
    const cell = this.#cell;
    if (cell.role === "target") {
      const bytes = Buffer.alloc(limit + (limit % cell.width));
      const { count, intact } = yield* this.#target.move(cell.bus.phase, bytes, { yieldToAttention: true });
      if (!intact) cell.noteParityError();
      return bytes.subarray(0, count);
    }
    const { bytes, intact } = yield* this.#initiator.receive(limit, true);
    // ATN must be up before ACK falls, for the target to know what it is about.
    if (!intact && checks) cell.noteParityError();
    cell.drive();
    this.#initiator.releaseAck();
    return bytes;
  }

  /** The counters stand still at a count of zero, but for the address under BITBUCKET. */
  #count(bytes: number, discarded = false): void {
    const { latches } = this.#cell;
    const counted = Math.min(bytes, this.#remaining);
    if (counted > latches.counter(Reg.STCNT0, 3)) latches.set(Reg.SSTAT0, Bit.SWRAP);
    latches.count(Reg.STCNT0, 3, -counted);
    latches.count(Reg.SHADDR0, 4, discarded ? bytes : counted);
  }

  get #remaining(): number {
    const { latches } = this.#cell;
    return latches.has(Reg.SXFRCTL1, Bit.SWRAPEN) ? COUNTER_RANGE : latches.counter(Reg.STCNT0, 3);
  }

  get #discards(): boolean {
    return this.#cell.role === "initiator" && this.#cell.latches.has(Reg.SXFRCTL1, Bit.BITBUCKET);
  }

  get #transfers(): boolean {
    return this.#enabled(Bit.SCSIEN) && this.#enabled(Bit.SDMAEN);
  }

  #enabled(bit: number): boolean {
    return this.#path.has(bit) && this.#cell.wiring.chosen();
  }
}
