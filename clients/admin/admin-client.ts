import type { Writable } from "node:stream";
import type {
  AdapterState,
  AllCounters,
  Bus,
  BusPhase,
  BusSpec,
  Capture,
  CaptureSpec,
  Counters,
  Extents,
  Fault,
  FaultSpec,
  Loop,
  LoopSpec,
  ModePage,
  ModePageSpec,
  Paths,
  PathsSpec,
  PlotMetric,
  Portal,
  PortalSpec,
  Power,
  PowerCutSpec,
  Reservations,
  ServerEvent,
  SessionInfo,
  SimulationInfo,
  SimulationSpec,
  Snapshot,
  Target,
  TargetSpec,
  Topology,
  TraceEvent,
  TraceFilter,
  Volume,
  VolumeSpec,
} from "../../server/api/types.js";
import { Devices } from "./devices.js";
import { type AdminOptions, Endpoint, route } from "./endpoint.js";
import { streamEvents } from "./events.js";
import { exportToFile, exportToStream, listExtents } from "./image-export.js";
import { importImage } from "./image-import.js";
import { streamTrace } from "./trace.js";
import type { ExportOptions, ImportOptions, TransferResult } from "./transfer.js";

/** A server's HTTP API. A refusal rejects with ApiError. Idle connections keep no process alive, so there is no `close`. */
export class AdminClient {
  readonly url: string;
  readonly #endpoint: Endpoint;

  /** `url` is `http://HOST:PORT`, such as a server's `httpUrl`. */
  constructor(url: string, options: AdminOptions = {}) {
    this.#endpoint = new Endpoint(url, options);
    this.url = this.#endpoint.url;
  }

  /** Resolves if the server accepts iSCSI logins. */
  async checkHealth(): Promise<void> {
    await this.#endpoint.text("GET", "/healthz");
  }

  /** In Prometheus's text format. */
  getMetrics(): Promise<string> {
    return this.#endpoint.text("GET", "/metrics");
  }

  /** The OpenAPI document. */
  getOpenApi(): Promise<Record<string, unknown>> {
    return this.#get("openapi.json");
  }

  get devices(): Devices {
    return new Devices(this.#endpoint);
  }

  getTopology(): Promise<Topology> {
    return this.#get("topology");
  }

  listVolumes(): Promise<Volume[]> {
    return this.#endpoint.list(route("volumes"));
  }

  getVolume(name: string): Promise<Volume> {
    return this.#get("volumes", name);
  }

  /** Creates, clones, grows or changes a volume. What `spec` leaves out stays as it is. */
  putVolume(name: string, spec: VolumeSpec): Promise<Volume> {
    return this.#endpoint.json("PUT", route("volumes", name), { json: spec });
  }

  /** Its snapshots go with it. */
  deleteVolume(name: string): Promise<void> {
    return this.#delete(route("volumes", name));
  }

  listSnapshots(volume: string): Promise<Snapshot[]> {
    return this.#endpoint.list(route("volumes", volume, "snapshots"));
  }

  getSnapshot(volume: string, name: string): Promise<Snapshot> {
    return this.#get("volumes", volume, "snapshots", name);
  }

  /** Takes a snapshot, unless there is one of that name. */
  putSnapshot(volume: string, name: string): Promise<Snapshot> {
    return this.#endpoint.json("PUT", route("volumes", volume, "snapshots", name));
  }

  deleteSnapshot(volume: string, name: string): Promise<void> {
    return this.#delete(route("volumes", volume, "snapshots", name));
  }

  rollBack(volume: string, snapshot: string): Promise<Volume> {
    return this.#endpoint.json("POST", route("volumes", volume, "rollback"), { json: { snapshot } });
  }

  /** Every range of bytes that holds data. */
  getExtents(volume: string, options: { snapshot?: string } = {}): Promise<Omit<Extents, "next">> {
    return listExtents(this.#endpoint, volume, options);
  }

  /** Writes a raw image, from a path or a stream, over a volume that exists. */
  importImage(
    volume: string,
    source: string | AsyncIterable<Uint8Array>,
    options: ImportOptions = {},
  ): Promise<TransferResult> {
    return importImage(this.#endpoint, volume, source, options);
  }

  /** A path gets a sparse file, which appears only when it is whole. A stream gets every byte, and is ended. */
  exportImage(volume: string, destination: string | Writable, options: ExportOptions = {}): Promise<TransferResult> {
    return typeof destination === "string"
      ? exportToFile(this.#endpoint, volume, destination, options)
      : exportToStream(this.#endpoint, volume, destination, options);
  }

  getReservations(volume: string): Promise<Reservations> {
    return this.#get("volumes", volume, "reservations");
  }

  clearReservations(volume: string): Promise<void> {
    return this.#delete(route("volumes", volume, "reservations"));
  }

  /** Fences the holders of a key, given in hex, as PREEMPT AND ABORT does. */
  preempt(volume: string, key: string): Promise<Reservations> {
    return this.#endpoint.json("POST", route("volumes", volume, "reservations", "preempt"), { json: { key } });
  }

  async listModePages(volume: string): Promise<ModePage[]> {
    return (await this.#get<{ pages: ModePage[] }>("volumes", volume, "mode-pages")).pages;
  }

  getModePage(volume: string, page: string): Promise<ModePage> {
    return this.#get("volumes", volume, "mode-pages", page);
  }

  patchModePage(volume: string, page: string, spec: ModePageSpec): Promise<ModePage> {
    return this.#endpoint.json("PATCH", route("volumes", volume, "mode-pages", page), { json: spec });
  }

  getPaths(volume: string): Promise<Paths> {
    return this.#get("volumes", volume, "paths");
  }

  /** An implicit ALUA transition. */
  putPaths(volume: string, spec: PathsSpec): Promise<Paths> {
    return this.#endpoint.json("PUT", route("volumes", volume, "paths"), { json: spec });
  }

  listTargets(): Promise<Target[]> {
    return this.#endpoint.list(route("targets"));
  }

  getTarget(name: string): Promise<Target> {
    return this.#get("targets", name);
  }

  /** Replaces the whole target. A CHAP user without a secret keeps the present one. */
  putTarget(name: string, spec: TargetSpec): Promise<Target> {
    return this.#endpoint.json("PUT", route("targets", name), { json: spec });
  }

  /** `force` drops the sessions that would stop it. */
  deleteTarget(name: string, { force }: { force?: boolean } = {}): Promise<void> {
    return this.#delete(route("targets", name), force);
  }

  listPortals(): Promise<Portal[]> {
    return this.#endpoint.list(route("portals"));
  }

  getPortal(name: string): Promise<Portal> {
    return this.#get("portals", name);
  }

  putPortal(name: string, spec: PortalSpec): Promise<Portal> {
    return this.#endpoint.json("PUT", route("portals", name), { json: spec });
  }

  /** `force` drops the sessions that would stop it. */
  deletePortal(name: string, { force }: { force?: boolean } = {}): Promise<void> {
    return this.#delete(route("portals", name), force);
  }

  listBuses(): Promise<Bus[]> {
    return this.#endpoint.list(route("buses"));
  }

  getBus(name: string): Promise<Bus> {
    return this.#get("buses", name);
  }

  /** Replaces all its settings. */
  putBus(name: string, spec: BusSpec = {}): Promise<Bus> {
    return this.#endpoint.json("PUT", route("buses", name), { json: spec });
  }

  deleteBus(name: string): Promise<void> {
    return this.#delete(route("buses", name));
  }

  /** Its latest phases, oldest first. */
  async getBusTimeline(name: string): Promise<BusPhase[]> {
    return (await this.#get<{ spans: BusPhase[] }>("buses", name, "timeline")).spans;
  }

  getBusAdapter(name: string): Promise<AdapterState> {
    return this.#get("buses", name, "adapter");
  }

  /** A VCD file of its signals, if its `trace` is set. */
  downloadBusTrace(name: string): Promise<Buffer> {
    return this.#endpoint.bytes("GET", route("buses", name, "vcd"));
  }

  listLoops(): Promise<Loop[]> {
    return this.#endpoint.list(route("loops"));
  }

  getLoop(name: string): Promise<Loop> {
    return this.#get("loops", name);
  }

  /** Replaces all its settings. */
  putLoop(name: string, spec: LoopSpec = {}): Promise<Loop> {
    return this.#endpoint.json("PUT", route("loops", name), { json: spec });
  }

  deleteLoop(name: string): Promise<void> {
    return this.#delete(route("loops", name));
  }

  getLoopAdapter(name: string): Promise<AdapterState> {
    return this.#get("loops", name, "adapter");
  }

  /** An FC-2 pcap file of its frames, if its `trace` is set. */
  downloadLoopTrace(name: string): Promise<Buffer> {
    return this.#endpoint.bytes("GET", route("loops", name, "pcap"));
  }

  listSimulations(): Promise<SimulationInfo[]> {
    return this.#endpoint.list(route("simulations"));
  }

  getSimulation(id: number): Promise<SimulationInfo> {
    return this.#get("simulations", id);
  }

  /** Resolves at once. `getSimulation` shows the progress, and the rows as they come. */
  startSimulation(spec: SimulationSpec): Promise<SimulationInfo> {
    return this.#endpoint.json("POST", route("simulations"), { json: spec });
  }

  getSimulationCsv(id: number): Promise<string> {
    return this.#endpoint.text("GET", route("simulations", id, "csv"));
  }

  /** As SVG. */
  getSimulationPlot(id: number, { metric }: { metric?: PlotMetric } = {}): Promise<string> {
    return this.#endpoint.text("GET", route("simulations", id, "plot"), { query: { metric } });
  }

  /** Stops it, if it is running. */
  deleteSimulation(id: number): Promise<void> {
    return this.#delete(route("simulations", id));
  }

  listSessions(): Promise<SessionInfo[]> {
    return this.#endpoint.list(route("sessions"));
  }

  getSession(id: number): Promise<SessionInfo> {
    return this.#get("sessions", id);
  }

  dropSession(id: number): Promise<void> {
    return this.#delete(route("sessions", id));
  }

  listFaults(): Promise<Fault[]> {
    return this.#endpoint.list(route("faults"));
  }

  getFault(id: string): Promise<Fault> {
    return this.#get("faults", id);
  }

  addFault(spec: FaultSpec): Promise<Fault> {
    return this.#endpoint.json("POST", route("faults"), { json: spec });
  }

  /** A rule under a name of your own. Repeating it keeps the rule's counts. */
  putFault(id: string, spec: FaultSpec): Promise<Fault> {
    return this.#endpoint.json("PUT", route("faults", id), { json: spec });
  }

  /** Lets the commands that it holds go on, and brings its path back up. The rule stays. */
  releaseFault(id: string): Promise<Fault> {
    return this.#endpoint.json("POST", route("faults", id, "release"));
  }

  deleteFault(id: string): Promise<void> {
    return this.#delete(route("faults", id));
  }

  /** Deletes all rules, or those that name a volume. */
  async clearFaults({ volume }: { volume?: string } = {}): Promise<void> {
    await this.#endpoint.text("DELETE", route("faults"), { query: { volume } });
  }

  getPower(volume: string): Promise<Power> {
    return this.#get("volumes", volume, "power");
  }

  cutPower(volume: string, spec: PowerCutSpec = {}): Promise<Power> {
    return this.#endpoint.json("POST", route("volumes", volume, "power-cut"), { json: spec });
  }

  restorePower(volume: string): Promise<Power> {
    return this.#endpoint.json("POST", route("volumes", volume, "power-on"));
  }

  /** Connects when the first event is asked for; that one is always `idle`. It ends quietly on `signal`. */
  trace(filter: TraceFilter = {}, { signal }: { signal?: AbortSignal } = {}): AsyncIterableIterator<TraceEvent> {
    return streamTrace(this.#endpoint, filter, signal);
  }

  getCapture(): Promise<Capture> {
    return this.#get("capture");
  }

  /** Discards what was captured before. */
  startCapture(spec: CaptureSpec = {}): Promise<Capture> {
    return this.#endpoint.json("POST", route("capture", "start"), { json: spec });
  }

  stopCapture(): Promise<Capture> {
    return this.#endpoint.json("POST", route("capture", "stop"));
  }

  /** A pcap file of what has been captured so far. */
  downloadCapture(): Promise<Buffer> {
    return this.#endpoint.bytes("GET", route("capture", "pcap"));
  }

  deleteCapture(): Promise<void> {
    return this.#delete(route("capture"));
  }

  getCounters(): Promise<AllCounters> {
    return this.#get("counters");
  }

  getVolumeCounters(volume: string): Promise<Counters> {
    return this.#get("volumes", volume, "counters");
  }

  getSessionCounters(id: number): Promise<Counters> {
    return this.#get("sessions", id, "counters");
  }

  /**
   * Connects when the first event is asked for; that one is always `counters`. A slow reader gets the newest counters
   * and one `changed` for all that it missed. It ends quietly on `signal`, and throws if the connection is lost.
   */
  events({ signal }: { signal?: AbortSignal } = {}): AsyncIterableIterator<ServerEvent> {
    return streamEvents(this.#endpoint, signal);
  }

  #get<Result>(...segments: (string | number)[]): Promise<Result> {
    return this.#endpoint.json("GET", route(...segments));
  }

  async #delete(path: string, force?: boolean): Promise<void> {
    await this.#endpoint.text("DELETE", path, { query: { force } });
  }
}
