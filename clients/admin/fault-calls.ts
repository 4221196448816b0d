import type {
  Capture,
  CaptureSpec,
  Fault,
  FaultSpec,
  Power,
  PowerCutSpec,
  TraceEvent,
  TraceFilter,
} from "../../server/api/types.js";
import { route } from "./endpoint.js";
import { ModelCalls } from "./model-calls.js";
import { streamTrace } from "./trace.js";

/** Faults, power cuts, the trace and captures. */
export class FaultCalls extends ModelCalls {
  listFaults(): Promise<Fault[]> {
    return this.endpoint.list(route("faults"));
  }

  getFault(id: string): Promise<Fault> {
    return this.get("faults", id);
  }

  addFault(spec: FaultSpec): Promise<Fault> {
    return this.endpoint.json("POST", route("faults"), { json: spec });
  }

  /** A rule under a name of your own. Repeating it keeps the rule's counts. */
  putFault(id: string, spec: FaultSpec): Promise<Fault> {
    return this.endpoint.json("PUT", route("faults", id), { json: spec });
  }

  /** Lets the commands that it holds go on, and brings its path back up. The rule stays. */
  releaseFault(id: string): Promise<Fault> {
    return this.endpoint.json("POST", route("faults", id, "release"));
  }

  deleteFault(id: string): Promise<void> {
    return this.delete(route("faults", id));
  }

  /** Deletes all rules, or those that name a volume. */
  async clearFaults({ volume }: { volume?: string } = {}): Promise<void> {
    await this.endpoint.text("DELETE", route("faults"), { query: { volume } });
  }

  getPower(volume: string): Promise<Power> {
    return this.get("volumes", volume, "power");
  }

  cutPower(volume: string, spec: PowerCutSpec = {}): Promise<Power> {
    return this.endpoint.json("POST", route("volumes", volume, "power-cut"), { json: spec });
  }

  restorePower(volume: string): Promise<Power> {
    return this.endpoint.json("POST", route("volumes", volume, "power-on"));
  }

  /** Connects when the first event is asked for; that one is always `idle`. It ends quietly on `signal`. */
  trace(filter: TraceFilter = {}, { signal }: { signal?: AbortSignal } = {}): AsyncIterableIterator<TraceEvent> {
    return streamTrace(this.endpoint, filter, signal);
  }

  getCapture(): Promise<Capture> {
    return this.get("capture");
  }

  /** Discards what was captured before. */
  startCapture(spec: CaptureSpec = {}): Promise<Capture> {
    return this.endpoint.json("POST", route("capture", "start"), { json: spec });
  }

  stopCapture(): Promise<Capture> {
    return this.endpoint.json("POST", route("capture", "stop"));
  }

  /** A pcap file of what has been captured so far. */
  downloadCapture(): Promise<Buffer> {
    return this.endpoint.bytes("GET", route("capture", "pcap"));
  }

  deleteCapture(): Promise<void> {
    return this.delete(route("capture"));
  }
}
