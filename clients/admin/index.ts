export { SpindleError } from "../../core/spindle-error.js";
export type {
  AllCounters,
  Counters,
  ModePage,
  ModePageSpec,
  Paths,
  PathsSpec,
  Portal,
  PortalSpec,
  Reservations,
  ServerEvent,
  SessionInfo,
  Snapshot,
  Target,
  TargetSpec,
  Topology,
  Volume,
  VolumeSpec,
} from "../../server/api/types.js";
export { AdminClient } from "./admin-client.js";
export type { AdminOptions } from "./endpoint.js";
export { ApiError } from "./errors.js";
export type { ExportOptions, ImportOptions, Progress, TransferResult } from "./transfer.js";
