import type { Port } from "../../fc/port/port.js";
import type { Simulation } from "../../sim/simulation.js";
import { type AccessWidth, type Adapter, InterruptLine, type RegisterValue } from "../adapter.js";
import type { HostMemory } from "../host-memory.js";
import { Chip } from "./chip.js";
import { REGISTER_MAP } from "./register-map.js";
import { ChipControl, ChipStatus, Register, type RegisterName } from "./registers.js";

/** The chip ignores address bits 31 to 9, and has no lines for the lowest two. */
const ADDRESS_MASK = 0x1fc;
const NAMES = Object.keys(Register) as readonly RegisterName[];
const ROWS = new Map<number, (typeof REGISTER_MAP)[RegisterName]>(
  NAMES.map((name) => [Register[name], REGISTER_MAP[name]]),
);

/** Agilent's Tachyon HPFC-5000 on a loop port. It is big-endian, and an access is four bytes wide. */
export class Tachyon implements Adapter {
  readonly simulation: Simulation;
  readonly memory: HostMemory;
  readonly interrupt: InterruptLine;
  readonly #port: Port;
  #chip: Chip;

  /** It takes the port over, and starts offline. */
  constructor(port: Port, memory: HostMemory) {
    this.simulation = port.simulation;
    this.memory = memory;
    this.interrupt = new InterruptLine(port.simulation);
    this.#port = port;
    this.#chip = new Chip(port, memory, this.interrupt);
  }

  read(offset: number, width: AccessWidth = 4): number {
    const row = this.#isWord(width) ? ROWS.get(offset & ADDRESS_MASK) : undefined;
    if (!row?.readable) return 0;
    const value = row.peek(this.#chip);
    row.afterRead?.(this.#chip);
    return value;
  }

  write(offset: number, value: number, width: AccessWidth = 4): void {
    if (!this.#isWord(width)) return;
    const address = offset & ADDRESS_MASK;
    if (address === Register.control && value & ChipControl.reset) {
      this.#chip.retire();
      this.interrupt.lower();
      this.#chip = new Chip(this.#port, this.memory, this.interrupt);
      return;
    }
    ROWS.get(address)?.write?.(this.#chip, value >>> 0);
    this.#chip.wake();
  }

  registers(): RegisterValue[] {
    return NAMES.map((name) => ({
      name,
      offset: Register[name],
      width: 4,
      value: REGISTER_MAP[name].peek(this.#chip),
    }));
  }

  #isWord(width: AccessWidth): boolean {
    if (width !== 4) this.#chip.backplane.fail(ChipStatus.accessError, `a register access of ${width} bytes, not 4`);
    return width === 4;
  }
}
