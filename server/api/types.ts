import type { Static } from "typebox";
import type * as faults from "../faults/schemas.js";
import type * as interconnects from "../interconnects/schemas.js";
import type * as simulations from "../simulations/schemas.js";
import type * as topology from "../topology/schemas.js";
import type * as trace from "../trace/schemas.js";
import type { Problem as ProblemSchema } from "./problem.js";
import type * as api from "./schemas.js";

/** The API's bodies, as types only. This is the one file of the server that a client may import. */

export type Problem = ProblemSchema;
export interface Page<Item> {
  items: Item[];
  /** Pass it as `after` to get the next page. */
  next?: string;
}

export type VolumeSpec = Static<typeof topology.VolumeSpec>;
export type Volume = Static<typeof topology.VolumeView>;
export type TargetSpec = Static<typeof topology.TargetSpec>;
export type Target = Static<typeof topology.TargetView>;
export type PortalSpec = Static<typeof topology.PortalSpec>;
export type Portal = Static<typeof topology.PortalView>;

export type Snapshot = Static<typeof api.SnapshotView>;
export type Extents = Static<typeof api.ExtentsView>;
export type PathsSpec = Static<typeof api.PathsSpec>;
export type Paths = Static<typeof api.PathsView>;
export type Reservations = Static<typeof api.ReservationsView>;
export type ModePage = Static<typeof api.ModePageView>;
export type ModePageSpec = Static<typeof api.ModePageSpec>;
export type SessionInfo = Static<typeof api.SessionView>;
export type Topology = Static<typeof api.TopologyView>;
export type Counters = Static<typeof api.Counters>;
export type AllCounters = Static<typeof api.CountersView>;
export type ServerEvent = Static<typeof api.Event>;

export type FaultSpec = faults.FaultSpec;
export type Fault = faults.FaultView;
export type PowerCutSpec = faults.PowerCutSpec;
export type Power = faults.PowerView;
export type TraceFilter = trace.TraceFilter;
export type TraceEvent = trace.TraceEvent;
export type TracedCommand = trace.TracedCommand;
export type CaptureSpec = trace.CaptureSpec;
export type Capture = trace.CaptureView;

export type { ProfileInfo, ProfileOption } from "./profile-types.js";

export type BusSpec = interconnects.BusSpec;
export type Bus = interconnects.BusView;
export type BusPhase = interconnects.TimelineView["spans"][number];
export type LoopSpec = interconnects.LoopSpec;
export type Loop = interconnects.LoopView;
export type SimulationSpec = simulations.SimulationSpec;
export type SimulationInfo = simulations.SimulationView;
export type PlotMetric = NonNullable<Static<typeof simulations.PlotQuery>["metric"]>;
export type AdapterState = interconnects.AdapterView;
