import { isDeepStrictEqual } from "node:util";
import { Sense } from "../../core/scsi/sense.js";
import { SpindleError } from "../../core/spindle-error.js";
import type { StoredSnapshot } from "../../storage/layers.js";
import type { Store } from "../../storage/store.js";
import type { Snapshot } from "../api/types.js";
import { notFound } from "./refusals.js";
import type { Volume } from "./volumes.js";

/** Each one adds a layer that a read may have to look through. */
const MAX_SNAPSHOTS = 256;

export function viewSnapshot({ name: volume, record }: Volume, { name, blocks, created }: StoredSnapshot): Snapshot {
  return { name, volume, size: blocks * record.blockSize, created };
}

export function refuseIfErasing({ name, unit }: Volume): void {
  if (unit.drive.operation || unit.eraser.failure) {
    throw new SpindleError("not-possible", `volume ${name} is in the middle of a format, sanitize or self-test`);
  }
}

/** The snapshots of volumes. Callers make one change at a time. */
export class Snapshots {
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
  }

  list({ record }: Volume): StoredSnapshot[] {
    return this.#store.snapshots(record).toSorted((a, b) => (a.name < b.name ? -1 : 1));
  }

  find(volume: Volume, name: string): StoredSnapshot | undefined {
    return this.#store.snapshots(volume.record).find((snapshot) => snapshot.name === name);
  }

  get(volume: Volume, name: string): StoredSnapshot {
    const snapshot = this.find(volume, name);
    if (!snapshot) throw notFound("snapshot", `${volume.name}@${name}`);
    return snapshot;
  }

  /** It has every write that was acknowledged before, and none in part. Returns whether it is new. */
  async take(volume: Volume, name: string): Promise<boolean> {
    if (this.find(volume, name)) return false;
    const { record, unit } = volume;
    if (unit.disk.encrypted)
      throw new SpindleError(
        "not-possible",
        `volume ${volume.name} is encrypted, and a snapshot would outlive the erasure of its key`,
      );
    if (this.list(volume).length >= MAX_SNAPSHOTS)
      throw new SpindleError("limit-reached", `a volume has at most ${MAX_SNAPSHOTS} snapshots`);
    await this.#alone(volume, () =>
      this.#store.takeSnapshot(record, {
        name,
        created: new Date().toISOString(),
        blocks: record.blocks,
        protectionType: unit.protectionType,
        formatDetails: unit.eraser.formatting.details,
      }),
    );
    return true;
  }

  async rollBack(volume: Volume, name: string): Promise<void> {
    const { record, unit } = volume;
    const snapshot = this.get(volume, name);
    await this.#alone(volume, async () => {
      const { protectionType, details } = unit.eraser.formatting;
      if (snapshot.protectionType !== protectionType || !isDeepStrictEqual(snapshot.formatDetails, details)) {
        throw new SpindleError(
          "not-possible",
          `volume ${volume.name} has been formatted with another protection type or method since; clone the snapshot instead`,
        );
      }
      await this.#store.rollBack(record, snapshot);
      volume.cache.commit();
      unit.beginEpoch(Sense.mediumMayHaveChanged);
      unit.attentions.broadcast(Sense.mediumMayHaveChanged);
    });
  }

  delete(volume: Volume, name: string): Promise<void> {
    return this.#store.deleteSnapshot(volume.record, this.get(volume, name));
  }

  /** The unit's turnstile keeps a format from starting, and the disk's lock keeps all else off. */
  #alone(volume: Volume, work: () => Promise<void>): Promise<void> {
    return volume.unit.turnstile.run(() => {
      refuseIfErasing(volume);
      return volume.unit.disk.alone(work);
    });
  }
}
