export type {
  AccessWidth,
  Adapter,
  AdapterDriver,
  Interrupt,
  InterruptLine,
  RegisterValue,
} from "../../core/adapters/adapter.js";
export {
  Aic7770,
  Aic7770Bit,
  type Aic7770Options,
  Aic7770Register,
  aic7770Firmware,
  assembleSequencer,
  disassembleSequencer,
  downloadSequencer,
  SequencerAssemblyError,
  type SequencerProgram,
} from "../../core/adapters/aic7770/index.js";
export {
  BusLogicAdapter,
  BusLogicCommand,
  BusLogicControl,
  BusLogicInterrupt,
  type BusLogicOptions,
  BusLogicPort,
  BusLogicStatus,
} from "../../core/adapters/buslogic/index.js";
export { HostMemory } from "../../core/adapters/host-memory.js";
export { BUS_ADAPTERS, LOOP_ADAPTERS } from "../../core/adapters/models.js";
export {
  assembleScripts,
  disassembleScripts,
  formatScriptsAsC,
  linkScripts,
  ScriptsAdapter,
  ScriptsAssemblyError,
  type ScriptsAssemblyOptions,
  type ScriptsChip,
  type ScriptsDisassemblyOptions,
  type ScriptsOptions,
  type ScriptsPlacement,
  type ScriptsProgram,
} from "../../core/adapters/scripts/index.js";
export { SunAdapter, SunControl, type SunOptions, SunRegister } from "../../core/adapters/sun/index.js";
export { Register as TachyonRegister, Tachyon } from "../../core/adapters/tachyon/index.js";
export { Loop, type LoopFault, type LoopSettings } from "../../core/fc/index.js";
export type { Backend, Exchange, Initiator, Request, Result } from "../../core/sim/interconnect.js";
export { Simulation } from "../../core/sim/simulation.js";
export { type BusFault, type BusSettings, ParallelBus } from "../../core/spi/index.js";
export { SpindleError } from "../../core/spindle-error.js";
export { type IscsiVolumeOptions, iscsiVolume } from "./iscsi-volume.js";
export { type MemoryVolumeOptions, memoryVolume } from "./memory-volume.js";
export { noDriver } from "./no-driver.js";
export { keepRunning, type Running, type RunOptions } from "./real-time.js";
