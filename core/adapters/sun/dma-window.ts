import type { Request } from "../../sim/interconnect.js";
import { EMPTY } from "../../wire/layout.js";
import type { Adapter } from "../adapter.js";
import { LAST_COUNT, SunControl, SunRegister } from "./registers.js";

/** The driver's only DMA buffer lies at address 0, and is the most that the count allows in word mode. */
export const WINDOW_BYTES = 0xfffe;

/**
 * The board has no interrupt for the end of its count, and running into it costs a bus reset. So the driver moves the
 * window on this often, in nanoseconds: time for 40,000 bytes at an asynchronous bus's best.
 */
export const RELOAD_INTERVAL = 8e6;

/** The data of one command, which passes through host memory a window at a time. */
export class DmaWindow {
  /** How many bytes have crossed, in each direction. */
  received = 0;
  sent = 0;
  readonly #adapter: Adapter;
  readonly #request: Request;
  #kept: Buffer | undefined;
  #direction: "in" | "out" | undefined;
  #loaded = 0;

  constructor(adapter: Adapter, request: Request) {
    this.#adapter = adapter;
    this.#request = request;
  }

  get data(): Buffer {
    return (this.#kept ?? EMPTY).subarray(0, this.received);
  }

  /** Data-in always needs more room: what the request has none for is counted and dropped. */
  get needsReload(): boolean {
    const { length } = this.#request.dataOut;
    return this.#direction === "in" || (this.#direction === "out" && this.sent + this.#loaded < length);
  }

  /** Loads the DMA registers, and gives the control bits that start the transfer. */
  open(direction: "in" | "out"): number {
    this.#direction = direction;
    this.#load();
    // Word mode would fetch a byte past the end of odd data-out, and give it to a target that asks.
    const odd = direction === "out" && (this.#request.dataOut.length - this.sent) % 2 === 1;
    return SunControl.dmaEnable | (odd ? 0 : SunControl.wordMode);
  }

  reload(): void {
    this.#collect();
    this.#load();
  }

  /** After the data phase, and before word mode is cleared. */
  close(control: number): void {
    if (!this.#direction) return;
    this.#collect();
    if (control & SunControl.oddLength) {
      if (this.#direction === "in") this.#keep(Buffer.of(this.#adapter.read(SunRegister.data)));
      else this.sent--;
    }
    this.#direction = undefined;
  }

  #load(): void {
    const adapter = this.#adapter;
    const next = this.#request.dataOut.subarray(this.sent, this.sent + WINDOW_BYTES);
    this.#loaded = this.#direction === "in" ? WINDOW_BYTES : next.copy(adapter.memory.bytes);
    adapter.write(SunRegister.dmaAddressHigh, 0, 4);
    adapter.write(SunRegister.dmaCount, LAST_COUNT - this.#loaded, 2);
  }

  #collect(): void {
    const moved = this.#loaded - (LAST_COUNT - this.#adapter.read(SunRegister.dmaCount, 2));
    if (this.#direction === "in") this.#keep(this.#adapter.memory.bytes.subarray(0, moved));
    else this.sent += moved;
  }

  #keep(bytes: Buffer): void {
    this.#kept ??= Buffer.alloc(this.#request.dataInSize);
    if (this.received < this.#kept.length) bytes.copy(this.#kept, this.received);
    this.received += bytes.length;
  }
}
