import type { Simulation } from "../../../sim/simulation.js";
import type { Bus } from "../../../spi/index.js";
import { SpindleError } from "../../../spindle-error.js";
import { type AccessWidth, type Adapter, InterruptLine, type RegisterValue } from "../../adapter.js";
import type { HostMemory } from "../../host-memory.js";
import { architectureNamed } from "../architectures.js";
import { AddressSpace } from "./address-space.js";
import type { Cause } from "./causes.js";
import { Decoder } from "./decoder.js";
import { Interrupts } from "./interrupts.js";
import { MODELS, SCRIPTS_CHIPS, type ScriptsChip } from "./models.js";
import { type InstructionListener, Processor } from "./processor.js";
import { RegisterFile } from "./register-file.js";
import { ScsiCore } from "./scsi-core.js";

export interface ScriptsOptions {
  /** Default `53c875`. */
  readonly chip?: ScriptsChip;
  /** The ID that it takes up on the bus until SCID is written. Default 7. */
  readonly id?: number;
  /** Where a 53C8xx's programs find its registers. Default F0000000h. */
  readonly registerAddress?: number;
  /** Where the 53C875's find its RAM. Default F0001000h. */
  readonly ramAddress?: number;
  /** How many instructions may run while no byte crosses the bus. Default 250,000. */
  readonly instructionLimit?: number;
  /** Makes REL and register moves illegal on a 53C700, as its manual has it. */
  readonly strict?: boolean;
}

/** An NCR 53C700, Symbios 53C810A or Symbios 53C875. It is little-endian. */
export class ScriptsAdapter implements Adapter {
  readonly chip: ScriptsChip;
  readonly simulation: Simulation;
  readonly memory: HostMemory;
  readonly interrupt: InterruptLine;
  /** The 53C875's 4 KiB, which the host reads and writes as it likes. Empty on the others. */
  readonly ram: Buffer;
  readonly #processor: Processor;
  readonly #decoder: Decoder;
  readonly #interrupts: Interrupts;

  constructor(bus: Bus, memory: HostMemory, options: ScriptsOptions = {}) {
    const { chip = "53c875", id = 7, registerAddress = 0xf0000000, ramAddress = 0xf0001000 } = options;
    if (!SCRIPTS_CHIPS.includes(chip))
      throw new SpindleError("invalid-option", `chip must be one of ${SCRIPTS_CHIPS.join(", ")}, not ${chip}`);
    const model = MODELS[chip];
    if (!(Number.isInteger(id) && id >= 0 && id < (model.wide ? 16 : 8)))
      throw new SpindleError("invalid-option", `a ${chip} cannot have ID ${id}`);
    this.chip = chip;
    this.simulation = bus.simulation;
    this.memory = memory;
    this.interrupt = new InterruptLine(bus.simulation);
    this.ram = Buffer.alloc(model.ramBytes);

    const file = new RegisterFile(model);
    const core = new ScsiCore(bus, id, file, (...causes) => this.#processor.report(...causes));
    const registers = {
      read: (offset: number): number => this.#decoder.read(offset),
      write: (offset: number, value: number): void => this.#decoder.write(offset, value, false),
    };
    const windows = { registerAddress: model.is8xx ? registerAddress : undefined, ramAddress, ram: this.ram };
    const space = new AddressSpace(memory, registers, windows);
    this.#interrupts = new Interrupts(file, this.interrupt);
    const architecture = architectureNamed(chip, options.strict);
    const parts = { architecture, file, space, core, interrupts: this.#interrupts };
    this.#processor = new Processor(parts, options.instructionLimit ?? 250_000);
    this.#decoder = new Decoder(parts, this.#processor);
    core.port.onReset = (): void => {
      core.restart();
      this.#processor.halt("bus reset");
    };
    core.restart();
  }

  /** For a debugger, like the next two. */
  get running(): boolean {
    return this.#processor.running;
  }

  /** Why it has halted, until the status registers are read. */
  get causes(): readonly Cause[] {
    return this.#interrupts.pending;
  }

  set onInstruction(listener: InstructionListener | undefined) {
    this.#processor.onInstruction = listener;
  }

  read(offset: number, width: AccessWidth = 1): number {
    let value = 0;
    for (let at = 0; at < width; at++) value += this.#decoder.read(offset + at) * 256 ** at;
    return value;
  }

  write(offset: number, value: number, width: AccessWidth = 1): void {
    for (let at = 0; at < width; at++) this.#decoder.write(offset + at, (value >>> (8 * at)) & 0xff, true);
  }

  registers(): RegisterValue[] {
    return architectureNamed(this.chip).registers.map(({ name, offset, bytes }) => {
      const value = Buffer.from(Array.from({ length: bytes }, (_, at) => this.#decoder.peek(offset + at)));
      return { name, offset, width: bytes === 1 || bytes === 2 ? bytes : 4, value: value.readUIntLE(0, bytes) };
    });
  }
}
