import type { Logger } from "pino";
import type { Loop } from "../../core/fc/index.js";
import { Disk } from "../../core/scsi/disk.js";
import type { ParallelBus } from "../../core/spi/index.js";
import { SpindleError } from "../../core/spindle-error.js";
import { Turnstile } from "../../core/turnstile.js";
import type { Store } from "../../storage/store.js";
import { Faults } from "../faults/faults.js";
import { Power } from "../faults/power.js";
import { BUS } from "../interconnects/bus-kind.js";
import { Interconnects } from "../interconnects/interconnects.js";
import type { CommonSpec, LiveInterconnect, Model } from "../interconnects/live-interconnect.js";
import { LOOP } from "../interconnects/loop-kind.js";
import type { BusSpec, BusView, LoopSpec, LoopView } from "../interconnects/schemas.js";
import type { Portal } from "../iscsi/portal.js";
import { Capture } from "../trace/capture.js";
import { Tracer } from "../trace/tracer.js";
import { ChangeFeed, type ChangeKind } from "./changes.js";
import { writeImage } from "./images.js";
import { Portals } from "./portals.js";
import { inUse, refuseAnonymous } from "./refusals.js";
import type { PortalSpec, TargetSpec, VolumeSpec } from "./schemas.js";
import { refuseIfErasing, Snapshots } from "./snapshots.js";
import { Targets } from "./targets.js";
import { Volumes } from "./volumes.js";

/** Set once a data directory has had its first topology, so that a deleted default disk stays deleted. */
const SEEDED = "seeded";

/** What a server serves. Changes go through here one at a time, and are durable before they take effect. */
export class Topology {
  readonly store: Store;
  readonly changes = new ChangeFeed();
  readonly portals: Portals;
  readonly volumes: Volumes;
  readonly snapshots: Snapshots;
  readonly buses: Interconnects<BusSpec, ParallelBus, BusView>;
  readonly loops: Interconnects<LoopSpec, Loop, LoopView>;
  readonly targets: Targets;
  readonly faults: Faults;
  readonly power: Power;
  readonly tracer = new Tracer();
  readonly capture = new Capture();
  readonly allowAnonymous: boolean;
  readonly #turnstile = new Turnstile();
  /** The volumes that are being imported into. */
  readonly #importing = new Set<string>();

  constructor(store: Store, fixedPortals: readonly Portal[], allowAnonymous: boolean, log: Logger) {
    this.store = store;
    this.allowAnonymous = allowAnonymous;
    this.portals = new Portals(fixedPortals, store.catalog, log);
    this.snapshots = new Snapshots(store);
    this.volumes = new Volumes(store, this.snapshots, this.changes, log);
    this.buses = new Interconnects(BUS, store.catalog, log);
    this.loops = new Interconnects(LOOP, store.catalog, log);
    this.targets = new Targets(store.catalog, this.volumes, this.portals, () => this.interconnects(), log);
    this.faults = new Faults(this, log);
    this.power = new Power(this, log);
  }

  interconnects(): LiveInterconnect[] {
    return [...this.buses.list(), ...this.loops.list()];
  }

  async bindStoredPortals(): Promise<void> {
    await this.portals.bindStored();
    this.targets.regroup();
  }

  /** Gives a new data directory the default disk, unless `withDisk` is false. */
  async seedIfNew(withDisk: boolean): Promise<void> {
    if (this.store.catalog.get(SEEDED)) return;
    if (withDisk) {
      const target = { luns: [{ lun: 0, volume: "disk0" }] };
      this.refuseAnonymous("disk0", target);
      await this.putVolume("disk0", { size: "1GiB" });
      await this.putTarget("disk0", target);
    }
    await this.store.catalog.change({ [SEEDED]: true });
  }

  refuseAnonymous(name: string, spec: TargetSpec, address = this.portals.exposed()?.address): void {
    if (address && !this.allowAnonymous) refuseAnonymous(name, spec, address);
  }

  refuseAnonymousTargets(address?: Portal["address"]): void {
    for (const { name, record } of this.targets.list()) this.refuseAnonymous(name, record, address);
  }

  putVolume(name: string, spec: VolumeSpec): ReturnType<Volumes["put"]> {
    return this.#change("volume", () => this.volumes.put(name, spec));
  }

  deleteVolume(name: string): Promise<void> {
    return this.#change("volume", async () => {
      await this.power.settled(this.volumes.get(name));
      const users = this.targets.mapping(name).map((target) => target.name);
      if (users.length > 0) throw inUse(`volume ${name}`, "target", users);
      this.#refuseIfImporting(name);
      return this.volumes.delete(name);
    });
  }

  takeSnapshot(volume: string, name: string): Promise<boolean> {
    return this.#change("volume", () => this.snapshots.take(this.volumes.get(volume), name));
  }

  deleteSnapshot(volume: string, name: string): Promise<void> {
    return this.#change("volume", () => this.snapshots.delete(this.volumes.get(volume), name));
  }

  rollBack(volume: string, name: string): Promise<void> {
    return this.#change("volume", () => {
      this.#refuseIfImporting(volume);
      return this.snapshots.rollBack(this.volumes.get(volume), name);
    });
  }

  /** The blocks of a volume, or of one of its snapshots, to be read. */
  disk(name: string, snapshotName: string | undefined): Disk {
    const volume = this.volumes.get(name);
    if (snapshotName === undefined) return volume.unit.disk;
    const snapshot = this.snapshots.get(volume, snapshotName);
    return new Disk(this.store.medium(volume.record, snapshot), snapshot.blocks);
  }

  async importImage(name: string, offset: number, source: AsyncIterable<Buffer>): Promise<number> {
    const { unit } = await this.#turnstile.run(async () => {
      const volume = this.volumes.get(name);
      const users = volume.unit.attentions.nexuses.map(({ initiator }) => initiator);
      if (users.length > 0) throw inUse(`volume ${name}`, "initiator", users);
      this.#refuseIfImporting(name);
      refuseIfErasing(volume);
      this.#importing.add(name);
      return volume;
    });
    try {
      return await writeImage(unit, offset, source);
    } finally {
      this.#importing.delete(name);
      this.changes.note("volume");
    }
  }

  putTarget(name: string, spec: TargetSpec): ReturnType<Targets["put"]> {
    return this.#change("target", () => {
      this.refuseAnonymous(name, spec);
      return this.targets.put(name, spec);
    });
  }

  deleteTarget(name: string, force: boolean): Promise<void> {
    return this.#change("target", () => this.targets.delete(name, force));
  }

  /** Returns whether it is new. */
  putPortal(name: string, spec: PortalSpec): Promise<boolean> {
    return this.#change("portal", async () => {
      const created = await this.portals.put(name, spec, ({ address }) => this.refuseAnonymousTargets(address));
      this.targets.regroup();
      return created;
    });
  }

  /** With `force`, its connections are dropped instead of standing in the way. */
  deletePortal(name: string, force: boolean): Promise<void> {
    return this.#change("portal", async () => {
      const portal = this.portals.portal(name);
      const users = (portal && this.targets.observer?.usersOfPortal(portal)) ?? [];
      if (users.length > 0 && !force && !this.portals.view(name).fixed)
        throw inUse(`portal ${name}`, "initiator", users);
      await this.portals.delete(name);
      if (portal) this.targets.observer?.portalRemoved(portal);
      this.targets.regroup();
    });
  }

  /** Returns whether it is new. Buses and loops share their names, since `via` may give either. */
  putInterconnect<Spec extends CommonSpec>(
    all: Interconnects<Spec, Model, unknown>,
    name: string,
    spec: Spec,
  ): Promise<boolean> {
    return this.#change(all.kind.name, () => {
      const other = this.interconnects().find((live) => live.name === name && live.kind !== all.kind.name);
      if (other) throw inUse(`the name ${name}`, other.kind, [name]);
      return all.put(name, spec);
    });
  }

  deleteInterconnect<Spec extends CommonSpec>(all: Interconnects<Spec, Model, unknown>, name: string): Promise<void> {
    return this.#change(all.kind.name, () => all.delete(name));
  }

  /** Waits for changes under way, and stops the units' background work. */
  async close(): Promise<void> {
    await this.#turnstile.drained();
    for (const portal of this.portals.bound()) void portal.close();
    this.faults.delete(this.faults.list());
    for (const live of this.interconnects()) live.stop();
    await Promise.all(this.volumes.list().map((volume) => this.power.settled(volume)));
    await Promise.all(this.volumes.list().map(({ unit }) => unit.quiesce()));
  }

  #refuseIfImporting(name: string): void {
    if (this.#importing.has(name)) throw new SpindleError("in-use", `volume ${name} is in use by an import`);
  }

  async #change<T>(kind: ChangeKind, work: () => Promise<T>): Promise<T> {
    const result = await this.#turnstile.run(async () => {
      try {
        return await work();
      } finally {
        this.faults.followTopology();
      }
    });
    this.changes.note(kind);
    return result;
  }
}
