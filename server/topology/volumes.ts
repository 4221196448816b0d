import { isDeepStrictEqual } from "node:util";
import type { Logger } from "pino";
import { VolatileCache } from "../../core/faults/volatile-cache.js";
import { configure, settingsOf } from "../../core/profiles/options.js";
import { LogicalUnit } from "../../core/scsi/logical-unit.js";
import { SpindleError } from "../../core/spindle-error.js";
import type { StoredSnapshot } from "../../storage/layers.js";
import type { Store } from "../../storage/store.js";
import { throttledErrorLog } from "../log.js";
import { Meter } from "../metrics/meter.js";
import { wallClock } from "../wall-clock.js";
import type { ChangeFeed } from "./changes.js";
import { InvalidField, notFound } from "./refusals.js";
import type { VolumeSpec, VolumeView } from "./schemas.js";
import type { Snapshots } from "./snapshots.js";
import { planClone, planVolume, profileNamed, reviseVolume, type VolumeRecord } from "./volume-record.js";

const PREFIX = "volume/";
/** Marks a volume whose first contents, from an image, are not all there yet. */
export const SEEDING = "seeding/";
const MAX_VOLUMES = 16384;

export interface Volume {
  readonly name: string;
  readonly unit: LogicalUnit;
  readonly cache: VolatileCache;
  readonly meter: Meter;
  record: VolumeRecord;
}

/** The volumes of a store, each with its live logical unit. Callers make one change at a time. */
export class Volumes {
  readonly #store: Store;
  readonly #snapshots: Snapshots;
  readonly #changes: ChangeFeed;
  readonly #log: Logger;
  readonly #volumes = new Map<string, Volume>();

  constructor(store: Store, snapshots: Snapshots, changes: ChangeFeed, log: Logger) {
    this.#snapshots = snapshots;
    this.#changes = changes;
    this.#store = store;
    this.#log = log;
    for (const [name, record] of store.catalog.under(PREFIX)) this.#open(name, record as VolumeRecord);
  }

  list(): Volume[] {
    return [...this.#volumes.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  find(name: string): Volume | undefined {
    return this.#volumes.get(name);
  }

  get(name: string): Volume {
    const volume = this.find(name);
    if (!volume) throw notFound("volume", name);
    return volume;
  }

  view({ name, record, unit }: Volume): VolumeView {
    const { blocks, blockSize, profile, removable, readOnly, options, from, naa } = record;
    const stored = { usedBytes: this.#store.usedBytes(record), snapshots: this.#store.snapshots(record).length };
    return {
      name,
      size: blocks * blockSize,
      blockSize,
      blocks,
      profile,
      protectionType: unit.protectionType,
      removable,
      readOnly,
      options,
      ...stored,
      from,
      naa,
    };
  }

  /** The volume and snapshot that a `from` names. */
  origin(from: string): { source: VolumeRecord; snapshot: StoredSnapshot } {
    const [name = "", snapshotName = ""] = from.split("@");
    const volume = this.find(name);
    const snapshot = volume && this.#snapshots.find(volume, snapshotName);
    if (!volume || !snapshot)
      throw new InvalidField(["from"], `names ${JSON.stringify(from)}, which does not exist`, "unknown-snapshot");
    return { source: volume.record, snapshot };
  }

  async put(name: string, spec: VolumeSpec): Promise<{ volume: Volume; created: boolean }> {
    const volume = this.find(name);
    if (!volume) return { volume: await this.#create(name, spec), created: true };
    const record = reviseVolume(name, volume.record, spec, volume.unit.protectionType);
    if (!isDeepStrictEqual(record, volume.record)) {
      await this.#store.catalog.change({ [PREFIX + name]: record });
      volume.record = record;
      await volume.unit.reconfigure(settingsOf(record));
      this.#log.info({ volume: name }, "volume changed");
    }
    return { volume, created: false };
  }

  /** The caller has checked that nothing maps the volume. */
  async delete(name: string): Promise<void> {
    const { record, unit } = this.get(name);
    await unit.quiesce();
    await this.#store.discard(record, { [PREFIX + name]: undefined, [SEEDING + name]: undefined });
    this.#volumes.delete(name);
    this.#log.info({ volume: name }, "volume deleted");
  }

  async #create(name: string, spec: VolumeSpec): Promise<Volume> {
    const origin = spec.from === undefined ? undefined : this.origin(spec.from);
    const record = origin ? planClone(spec, origin.source, origin.snapshot) : planVolume(spec);
    if (this.#volumes.size >= MAX_VOLUMES)
      throw new SpindleError("limit-reached", `a server holds at most ${MAX_VOLUMES} volumes`);
    await this.#store.create(record, { [PREFIX + name]: record }, origin?.snapshot);
    this.#log.info({ volume: name }, "volume created");
    return this.#open(name, record);
  }

  #open(name: string, record: VolumeRecord): Volume {
    const cache = new VolatileCache(this.#store.medium(record), () => volume.record.options.volatileCache === true);
    const unit = new LogicalUnit({
      profile: configure(profileNamed(record.profile), record.options),
      settings: settingsOf(record),
      medium: cache,
      memory: this.#store.memory(record),
      clock: wallClock,
      findUnit: (naa) => [...this.#volumes.values()].find((other) => other.record.naa === naa)?.unit,
      onChange: () => this.#changes.note("volume"),
      onError: throttledErrorLog(this.#log, { volume: name }, "command failed"),
    });
    const volume: Volume = { name, unit, cache, record, meter: new Meter() };
    this.#volumes.set(name, volume);
    return volume;
  }
}
