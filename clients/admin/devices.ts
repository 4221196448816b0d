import type { ProfileInfo } from "../../server/api/types.js";
import { type Endpoint, route } from "./endpoint.js";

/** Profiles, and what an operator does at a printer, a processor or a drive with a removable medium. */
export class Devices {
  readonly #endpoint: Endpoint;

  constructor(endpoint: Endpoint) {
    this.#endpoint = endpoint;
  }

  listProfiles(): Promise<ProfileInfo[]> {
    return this.#endpoint.list(route("profiles"));
  }

  getProfile(name: string): Promise<ProfileInfo> {
    return this.#endpoint.json("GET", route("profiles", name));
  }

  /** What has been printed or sent, oldest first. It stays until it is discarded. */
  readOutput(volume: string): AsyncIterable<Buffer> {
    return this.#endpoint.chunks("GET", route("volumes", volume, "output"));
  }

  /** Discards the oldest `bytes` of it, or all. */
  async discardOutput(volume: string, bytes?: number): Promise<void> {
    await this.#endpoint.text("DELETE", route("volumes", volume, "output"), { query: { bytes } });
  }

  /** Leaves bytes for a processor's initiators to RECEIVE. */
  async addInput(volume: string, data: Uint8Array): Promise<void> {
    async function* chunks(): AsyncGenerator<Uint8Array, void> {
      yield data;
    }
    await this.#endpoint.text("POST", route("volumes", volume, "input"), {
      upload: { chunks: chunks(), length: data.length },
    });
  }

  /** Puts a removable medium in, or takes it out. */
  async setLoaded(volume: string, loaded: boolean): Promise<void> {
    await this.#endpoint.text("PUT", route("volumes", volume, "medium"), { json: { loaded } });
  }
}
