export type { LoopInitiator } from "./fcp/initiator.js";
export type { TargetOptions } from "./fcp/target.js";
export { LOOP_FAULTS, Loop, type LoopCounters, type LoopFault, type LoopParts, type PortView } from "./loop.js";
export { LOOP_DEFAULTS, LOOP_LIMITS, type LoopSettings, resolveSettings } from "./settings.js";
export { LOOP_PARAMETER_LIMITS, type LoopParameters, type LoopResult, simulateLoop } from "./simulate.js";
