import type { InterruptLine } from "../adapter.js";
import type { HostMemory } from "../host-memory.js";
import { ChipStatus, Configuration } from "./registers.js";

/** The chip's side of the host bus, with the configuration that all its parts go by. */
export class Backplane {
  readonly interrupt: InterruptLine;
  configuration: number = Configuration.evenParity;
  /** As the status register shows it. */
  fatalError = 0;
  /** After a fatal error, and for the parts that a reset has replaced. */
  halted = false;
  readonly #memory: HostMemory;

  constructor(memory: HostMemory, interrupt: InterruptLine) {
    this.#memory = memory;
    this.interrupt = interrupt;
  }

  has(option: number): boolean {
    return (this.configuration & option) !== 0;
  }

  /** Gives nothing once the chip has halted, which an address outside host memory makes it do. */
  dma(address: number, length: number): Buffer | undefined {
    if (this.halted) return undefined;
    const view = this.#memory.dma(address, length);
    if (!view)
      this.fail(ChipStatus.dmaError, `DMA of ${length} bytes at ${address.toString(16)}h, outside host memory`);
    return view;
  }

  /** The real chip has a pin of its own for this, ERROR_L. */
  fail(error: number, cause: string): void {
    if (this.halted) return;
    this.halted = true;
    this.fatalError = error;
    this.interrupt.lower();
    this.interrupt.raise(`fatal error: ${cause}`);
  }
}
