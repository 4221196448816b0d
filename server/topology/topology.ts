import type { Logger } from "pino";
import { Turnstile } from "../../core/turnstile.js";
import type { Store } from "../../storage/store.js";
import { inUse } from "./refusals.js";
import type { TargetSpec, VolumeSpec } from "./schemas.js";
import { Targets } from "./targets.js";
import { Volumes } from "./volumes.js";

/** Set once a data directory has had its first topology, so that a deleted default disk stays deleted. */
const SEEDED = "seeded";

/** What a server serves. Changes go through here one at a time, and are durable before they take effect. */
export class Topology {
  readonly volumes: Volumes;
  readonly targets: Targets;
  readonly #store: Store;
  readonly #turnstile = new Turnstile();

  constructor(store: Store, groupTags: readonly number[], log: Logger) {
    this.#store = store;
    this.volumes = new Volumes(store, log);
    this.targets = new Targets(store.catalog, this.volumes, groupTags, log);
  }

  async seedIfNew(): Promise<void> {
    if (this.#store.catalog.get(SEEDED)) return;
    await this.putVolume("disk0", { size: "1GiB" });
    await this.putTarget("disk0", { luns: [{ lun: 0, volume: "disk0" }] });
    await this.#store.catalog.change({ [SEEDED]: true });
  }

  putVolume(name: string, spec: VolumeSpec): ReturnType<Volumes["put"]> {
    return this.#turnstile.run(() => this.volumes.put(name, spec));
  }

  deleteVolume(name: string): Promise<void> {
    return this.#turnstile.run(() => {
      const users = this.targets.mapping(name).map((target) => target.name);
      if (users.length > 0) throw inUse(`volume ${name}`, "target", users);
      return this.volumes.delete(name);
    });
  }

  putTarget(name: string, spec: TargetSpec): ReturnType<Targets["put"]> {
    return this.#turnstile.run(() => this.targets.put(name, spec));
  }

  deleteTarget(name: string, force: boolean): Promise<void> {
    return this.#turnstile.run(() => this.targets.delete(name, force));
  }

  /** Waits for changes under way, and stops the units' background work. */
  async close(): Promise<void> {
    await this.#turnstile.drained();
    await Promise.all(this.volumes.list().map(({ unit }) => unit.quiesce()));
  }
}
