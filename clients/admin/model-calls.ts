import type {
  AdapterState,
  Bus,
  BusPhase,
  BusSpec,
  Loop,
  LoopSpec,
  PlotMetric,
  ProfileInfo,
  SimulationInfo,
  SimulationSpec,
} from "../../server/api/types.js";
import { Calls } from "./calls.js";
import { route } from "./endpoint.js";

/** Profiles and what an operator does at their devices; buses, loops and simulations. */
export class ModelCalls extends Calls {
  listProfiles(): Promise<ProfileInfo[]> {
    return this.endpoint.list(route("profiles"));
  }

  getProfile(name: string): Promise<ProfileInfo> {
    return this.endpoint.json("GET", route("profiles", name));
  }

  /** What has been printed or sent, oldest first. It stays until it is discarded. */
  readOutput(volume: string): AsyncIterable<Buffer> {
    return this.endpoint.chunks("GET", route("volumes", volume, "output"));
  }

  /** Discards the oldest `bytes` of it, or all. */
  async discardOutput(volume: string, bytes?: number): Promise<void> {
    await this.endpoint.text("DELETE", route("volumes", volume, "output"), { query: { bytes } });
  }

  /** Leaves bytes for a processor's initiators to RECEIVE. */
  async addInput(volume: string, data: Uint8Array): Promise<void> {
    async function* chunks(): AsyncGenerator<Uint8Array, void> {
      yield data;
    }
    await this.endpoint.text("POST", route("volumes", volume, "input"), {
      upload: { chunks: chunks(), length: data.length },
    });
  }

  /** Puts a removable medium in, or takes it out. */
  async setLoaded(volume: string, loaded: boolean): Promise<void> {
    await this.endpoint.text("PUT", route("volumes", volume, "medium"), { json: { loaded } });
  }

  listBuses(): Promise<Bus[]> {
    return this.endpoint.list(route("buses"));
  }

  getBus(name: string): Promise<Bus> {
    return this.get("buses", name);
  }

  /** Replaces all its settings. */
  putBus(name: string, spec: BusSpec = {}): Promise<Bus> {
    return this.endpoint.json("PUT", route("buses", name), { json: spec });
  }

  deleteBus(name: string): Promise<void> {
    return this.delete(route("buses", name));
  }

  /** Its latest phases, oldest first. */
  async getBusTimeline(name: string): Promise<BusPhase[]> {
    return (await this.get<{ spans: BusPhase[] }>("buses", name, "timeline")).spans;
  }

  getBusAdapter(name: string): Promise<AdapterState> {
    return this.get("buses", name, "adapter");
  }

  /** A VCD file of its signals, if its `trace` is set. */
  downloadBusTrace(name: string): Promise<Buffer> {
    return this.endpoint.bytes("GET", route("buses", name, "vcd"));
  }

  listLoops(): Promise<Loop[]> {
    return this.endpoint.list(route("loops"));
  }

  getLoop(name: string): Promise<Loop> {
    return this.get("loops", name);
  }

  /** Replaces all its settings. */
  putLoop(name: string, spec: LoopSpec = {}): Promise<Loop> {
    return this.endpoint.json("PUT", route("loops", name), { json: spec });
  }

  deleteLoop(name: string): Promise<void> {
    return this.delete(route("loops", name));
  }

  getLoopAdapter(name: string): Promise<AdapterState> {
    return this.get("loops", name, "adapter");
  }

  /** An FC-2 pcap file of its frames, if its `trace` is set. */
  downloadLoopTrace(name: string): Promise<Buffer> {
    return this.endpoint.bytes("GET", route("loops", name, "pcap"));
  }

  listSimulations(): Promise<SimulationInfo[]> {
    return this.endpoint.list(route("simulations"));
  }

  getSimulation(id: number): Promise<SimulationInfo> {
    return this.get("simulations", id);
  }

  /** Resolves at once. `getSimulation` shows the progress, and the rows as they come. */
  startSimulation(spec: SimulationSpec): Promise<SimulationInfo> {
    return this.endpoint.json("POST", route("simulations"), { json: spec });
  }

  getSimulationCsv(id: number): Promise<string> {
    return this.endpoint.text("GET", route("simulations", id, "csv"));
  }

  /** As SVG. */
  getSimulationPlot(id: number, { metric }: { metric?: PlotMetric } = {}): Promise<string> {
    return this.endpoint.text("GET", route("simulations", id, "plot"), { query: { metric } });
  }

  /** Stops it, if it is running. */
  deleteSimulation(id: number): Promise<void> {
    return this.delete(route("simulations", id));
  }
}
