export { SpindleError } from "../../core/spindle-error.js";
export type {
  AllCounters,
  Bus,
  BusPhase,
  BusSpec,
  Capture,
  CaptureSpec,
  Counters,
  Fault,
  FaultSpec,
  ModePage,
  ModePageSpec,
  Paths,
  PathsSpec,
  Portal,
  PortalSpec,
  Power,
  PowerCutSpec,
  ProfileInfo,
  ProfileOption,
  Reservations,
  ServerEvent,
  SessionInfo,
  Snapshot,
  Target,
  TargetSpec,
  Topology,
  TracedCommand,
  TraceEvent,
  TraceFilter,
  Volume,
  VolumeSpec,
} from "../../server/api/types.js";
export { AdminClient } from "./admin-client.js";
export type { AdminOptions } from "./endpoint.js";
export { ApiError } from "./errors.js";
export type { ExportOptions, ImportOptions, Progress, TransferResult } from "./transfer.js";
