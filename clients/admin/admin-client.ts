import type { Writable } from "node:stream";
import type {
  AllCounters,
  Counters,
  Extents,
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
import { route } from "./endpoint.js";
import { streamEvents } from "./events.js";
import { FaultCalls } from "./fault-calls.js";
import { exportToFile, exportToStream, listExtents } from "./image-export.js";
import { importImage } from "./image-import.js";
import type { ExportOptions, ImportOptions, TransferResult } from "./transfer.js";

/** A server's HTTP API. A refusal rejects with ApiError. Idle connections keep no process alive, so there is no `close`. */
export class AdminClient extends FaultCalls {
  /** Resolves if the server accepts iSCSI logins. */
  async checkHealth(): Promise<void> {
    await this.endpoint.text("GET", "/healthz");
  }

  /** In Prometheus's text format. */
  getMetrics(): Promise<string> {
    return this.endpoint.text("GET", "/metrics");
  }

  /** The OpenAPI document. */
  getOpenApi(): Promise<Record<string, unknown>> {
    return this.get("openapi.json");
  }

  getTopology(): Promise<Topology> {
    return this.get("topology");
  }

  listVolumes(): Promise<Volume[]> {
    return this.endpoint.list(route("volumes"));
  }

  getVolume(name: string): Promise<Volume> {
    return this.get("volumes", name);
  }

  /** Creates, clones, grows or changes a volume. What `spec` leaves out stays as it is. */
  putVolume(name: string, spec: VolumeSpec): Promise<Volume> {
    return this.endpoint.json("PUT", route("volumes", name), { json: spec });
  }

  /** Its snapshots go with it. */
  deleteVolume(name: string): Promise<void> {
    return this.delete(route("volumes", name));
  }

  listSnapshots(volume: string): Promise<Snapshot[]> {
    return this.endpoint.list(route("volumes", volume, "snapshots"));
  }

  getSnapshot(volume: string, name: string): Promise<Snapshot> {
    return this.get("volumes", volume, "snapshots", name);
  }

  /** Takes a snapshot, unless there is one of that name. */
  putSnapshot(volume: string, name: string): Promise<Snapshot> {
    return this.endpoint.json("PUT", route("volumes", volume, "snapshots", name));
  }

  deleteSnapshot(volume: string, name: string): Promise<void> {
    return this.delete(route("volumes", volume, "snapshots", name));
  }

  rollBack(volume: string, snapshot: string): Promise<Volume> {
    return this.endpoint.json("POST", route("volumes", volume, "rollback"), { json: { snapshot } });
  }

  /** Every range of bytes that holds data. */
  getExtents(volume: string, options: { snapshot?: string } = {}): Promise<Omit<Extents, "next">> {
    return listExtents(this.endpoint, volume, options);
  }

  /** Writes a raw image, from a path or a stream, over a volume that exists. */
  importImage(
    volume: string,
    source: string | AsyncIterable<Uint8Array>,
    options: ImportOptions = {},
  ): Promise<TransferResult> {
    return importImage(this.endpoint, volume, source, options);
  }

  /** A path gets a sparse file, which appears only when it is whole. A stream gets every byte, and is ended. */
  exportImage(volume: string, destination: string | Writable, options: ExportOptions = {}): Promise<TransferResult> {
    return typeof destination === "string"
      ? exportToFile(this.endpoint, volume, destination, options)
      : exportToStream(this.endpoint, volume, destination, options);
  }

  getReservations(volume: string): Promise<Reservations> {
    return this.get("volumes", volume, "reservations");
  }

  clearReservations(volume: string): Promise<void> {
    return this.delete(route("volumes", volume, "reservations"));
  }

  /** Fences the holders of a key, given in hex, as PREEMPT AND ABORT does. */
  preempt(volume: string, key: string): Promise<Reservations> {
    return this.endpoint.json("POST", route("volumes", volume, "reservations", "preempt"), { json: { key } });
  }

  async listModePages(volume: string): Promise<ModePage[]> {
    return (await this.get<{ pages: ModePage[] }>("volumes", volume, "mode-pages")).pages;
  }

  getModePage(volume: string, page: string): Promise<ModePage> {
    return this.get("volumes", volume, "mode-pages", page);
  }

  patchModePage(volume: string, page: string, spec: ModePageSpec): Promise<ModePage> {
    return this.endpoint.json("PATCH", route("volumes", volume, "mode-pages", page), { json: spec });
  }

  getPaths(volume: string): Promise<Paths> {
    return this.get("volumes", volume, "paths");
  }

  /** An implicit ALUA transition. */
  putPaths(volume: string, spec: PathsSpec): Promise<Paths> {
    return this.endpoint.json("PUT", route("volumes", volume, "paths"), { json: spec });
  }

  listTargets(): Promise<Target[]> {
    return this.endpoint.list(route("targets"));
  }

  getTarget(name: string): Promise<Target> {
    return this.get("targets", name);
  }

  /** Replaces the whole target. A CHAP user without a secret keeps the present one. */
  putTarget(name: string, spec: TargetSpec): Promise<Target> {
    return this.endpoint.json("PUT", route("targets", name), { json: spec });
  }

  /** `force` drops the sessions that would stop it. */
  deleteTarget(name: string, { force }: { force?: boolean } = {}): Promise<void> {
    return this.delete(route("targets", name), force);
  }

  listPortals(): Promise<Portal[]> {
    return this.endpoint.list(route("portals"));
  }

  getPortal(name: string): Promise<Portal> {
    return this.get("portals", name);
  }

  putPortal(name: string, spec: PortalSpec): Promise<Portal> {
    return this.endpoint.json("PUT", route("portals", name), { json: spec });
  }

  /** `force` drops the sessions that would stop it. */
  deletePortal(name: string, { force }: { force?: boolean } = {}): Promise<void> {
    return this.delete(route("portals", name), force);
  }

  listSessions(): Promise<SessionInfo[]> {
    return this.endpoint.list(route("sessions"));
  }

  getSession(id: number): Promise<SessionInfo> {
    return this.get("sessions", id);
  }

  dropSession(id: number): Promise<void> {
    return this.delete(route("sessions", id));
  }

  getCounters(): Promise<AllCounters> {
    return this.get("counters");
  }

  getVolumeCounters(volume: string): Promise<Counters> {
    return this.get("volumes", volume, "counters");
  }

  getSessionCounters(id: number): Promise<Counters> {
    return this.get("sessions", id, "counters");
  }

  /**
   * Connects when the first event is asked for; that one is always `counters`. A slow reader gets the newest counters
   * and one `changed` for all that it missed. It ends quietly on `signal`, and throws if the connection is lost.
   */
  events({ signal }: { signal?: AbortSignal } = {}): AsyncIterableIterator<ServerEvent> {
    return streamEvents(this.endpoint, signal);
  }
}
