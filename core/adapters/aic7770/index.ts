import type { Bus } from "../../spi/index.js";
import { HostMemory } from "../host-memory.js";
import { Aic7770 } from "./chip/aic7770.js";
import { Aic7770Driver } from "./driver/driver.js";

export { assembleSequencer, SequencerAssemblyError, type SequencerProgram } from "./assembly/assembler.js";
export { disassembleSequencer } from "./assembly/disassembler.js";
export { Aic7770, type Aic7770Options } from "./chip/aic7770.js";
export { downloadSequencer } from "./driver/board.js";
export { Aic7770Driver } from "./driver/driver.js";
export type { Aic7770DriverOptions } from "./driver/options.js";
export { aic7770Firmware } from "./firmware/firmware.js";
export { Bit as Aic7770Bit, Reg as Aic7770Register } from "./registers.js";

const MEMORY_BYTES = 128 * 2 ** 20;

/** An AIC-7770 with its memory and driver, as the initiator of a `ParallelBus`. */
export function aic7770(bus: Bus, id: number): Aic7770Driver {
  const { limits, disconnect, tags, queueDepth, luns } = bus.settings;
  const adapter = new Aic7770(bus, new HostMemory(MEMORY_BYTES));
  return new Aic7770Driver(adapter, id, { ...limits, disconnect, tags, queueDepth, luns });
}
