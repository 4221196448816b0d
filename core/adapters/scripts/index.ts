import type { Bus } from "../../spi/index.js";
import { HostMemory } from "../host-memory.js";
import { ScriptsAdapter } from "./chip/adapter.js";
import type { ScriptsChip } from "./chip/models.js";
import { ScriptsDriver } from "./driver/driver.js";
import { DRIVER_MEMORY } from "./driver/host.js";

export { type AssemblyOptions as ScriptsAssemblyOptions, assemble as assembleScripts } from "./assembler/assemble.js";
export { formatC as formatScriptsAsC } from "./assembler/c-output.js";
export {
  link as linkScripts,
  type Placement as ScriptsPlacement,
  type Program as ScriptsProgram,
} from "./assembler/program.js";
export { AssemblyError as ScriptsAssemblyError } from "./assembler/source.js";
export { ScriptsAdapter, type ScriptsOptions } from "./chip/adapter.js";
export type { ScriptsChip } from "./chip/models.js";
export {
  type DisassemblyOptions as ScriptsDisassemblyOptions,
  disassemble as disassembleScripts,
} from "./disassemble.js";
export { ScriptsDriver };

function factory(chip: ScriptsChip): (bus: Bus, id: number) => ScriptsDriver {
  return (bus, id) =>
    new ScriptsDriver(new ScriptsAdapter(bus, new HostMemory(DRIVER_MEMORY), { chip, id }), id, bus.settings);
}

/** Each makes a chip with its memory and its driver, as the initiator of a `ParallelBus`. */
export const ncr53c700 = factory("53c700");
export const sym53c810a = factory("53c810a");
export const sym53c875 = factory("53c875");
