export { type ArbitrationOptions, arbitrate } from "./arbitration.js";
export type { Bus, Offer } from "./bus.js";
export type { BusInitiator } from "./initiator/driver.js";
export { InitiatorEnd, type Received } from "./initiator-end.js";
export {
  BUS_FAULTS,
  type BusCounters,
  type BusFault,
  type InitiatorFactory,
  ParallelBus,
  type TargetView,
} from "./parallel-bus.js";
export type { Port } from "./port.js";
export {
  answer,
  type Call,
  callOf,
  isCalled,
  isReselected,
  isSelected,
  reselect,
  type SelectionOptions,
  select,
} from "./selection.js";
export { BCH_CHOICES, type BusSettings, GENERATIONS, type Generation, SETTING_LIMITS } from "./settings.js";
export { type Moved, type MoveOptions, TargetEnd } from "./target-end.js";
export { type Span, TIMELINE_PHASES, type TimelinePhase } from "./timeline.js";
export { type Agreement, NARROW_ASYNC } from "./wire/agreement.js";
export { fitCommandPhase } from "./wire/cdb.js";
export { agreementAfter, decodeMessage, encodeMessage, type Message, messageLength } from "./wire/messages.js";
export { Line, Phase } from "./wire/signals.js";
