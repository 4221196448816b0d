import { isDeepStrictEqual } from "node:util";
import type { Logger } from "pino";
import { SpindleError } from "../../core/spindle-error.js";
import type { Catalog } from "../../storage/catalog.js";
import type { LiveInterconnect } from "../interconnects/live-interconnect.js";
import type { Portal } from "../iscsi/portal.js";
import type { Portals } from "./portals.js";
import { inUse, notFound } from "./refusals.js";
import type { TargetSpec } from "./schemas.js";
import { checkLuns, checkVias, MAX_TARGETS, planTarget, Target, type TargetRecord } from "./target.js";
import type { Volumes } from "./volumes.js";

const PREFIX = "target/";

/** The way by which one connection reaches a target. */
export interface Route {
  readonly target: Target;
  readonly initiator: string;
  readonly portal: Portal;
}

/** The transport's interest in targets. */
export interface TargetObserver {
  /** The initiators that are logged in. */
  usersOf(target: Target): string[];
  usersOfPortal(portal: Portal): string[];
  portalRemoved(portal: Portal): void;
  targetChanged(target: Target, lunsChanged: boolean): void;
  targetRemoved(target: Target): void;
  /** Cuts connections without a word, as a pulled cable would. */
  sever(test: (route: Route) => boolean, reason: string): void;
}

/** The targets of a store. Callers make one change at a time. */
export class Targets {
  observer: TargetObserver | undefined;
  readonly #catalog: Catalog;
  readonly #volumes: Volumes;
  readonly #portals: Portals;
  readonly #interconnects: () => LiveInterconnect[];
  readonly #log: Logger;
  readonly #byName = new Map<string, Target>();
  readonly #byIqn = new Map<string, Target>();

  constructor(
    catalog: Catalog,
    volumes: Volumes,
    portals: Portals,
    interconnects: () => LiveInterconnect[],
    log: Logger,
  ) {
    this.#interconnects = interconnects;
    this.#catalog = catalog;
    this.#volumes = volumes;
    this.#portals = portals;
    this.#log = log;
    for (const [name, record] of catalog.under(PREFIX)) this.#open(name, record as TargetRecord);
    this.#board();
  }

  list(): Target[] {
    return [...this.#byName.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  get(name: string): Target {
    const target = this.#byName.get(name);
    if (!target) throw notFound("target", name);
    return target;
  }

  withIqn(iqn: string): Target | undefined {
    return this.#byIqn.get(iqn);
  }

  /** Gives every target a port in each portal group that there is now. */
  regroup(): void {
    const groupTags = this.#portals.groupTags();
    for (const target of this.#byName.values()) target.regroup(groupTags);
  }

  /** What a PUT would store. `exists` says which volumes there will be by then. */
  plan(name: string, spec: TargetSpec, exists: (volume: string) => boolean): TargetRecord {
    const existing = this.#byName.get(name);
    const record = {
      ...planTarget(name, spec, existing?.record),
      number: existing?.record.number ?? this.#freeNumber(),
    };
    checkLuns(spec, exists);
    const owner = this.withIqn(record.iqn);
    if (owner && owner !== existing) throw inUse(`the name ${record.iqn}`, "target", [owner.name]);
    return record;
  }

  mapping(volume: string): Target[] {
    return this.list().filter((target) => target.maps(volume));
  }

  async put(name: string, spec: TargetSpec): Promise<{ target: Target; created: boolean }> {
    const existing = this.#byName.get(name);
    const record = this.plan(name, spec, (volume) => this.#volumes.find(volume) !== undefined);
    if (spec.luns.some(({ via }) => via !== undefined)) {
      const others = this.list().flatMap((other) => (other === existing ? [] : other.record.luns));
      checkVias(spec, others, (via) => this.#interconnect(via)?.model.capacity);
    }
    const owner = this.withIqn(record.iqn);
    if (existing && isDeepStrictEqual(record, existing.record)) return { target: existing, created: false };
    // Under another IQN it is another SCSI device, which no session can follow.
    if (existing && !owner) this.#refuseIfUsed(existing);

    await this.#catalog.change({ [PREFIX + name]: record });
    this.#log.info({ target: name }, existing ? "target changed" : "target created");
    if (owner) {
      owner.record = record;
      const lunsChanged = this.#map(owner);
      this.#board();
      this.observer?.targetChanged(owner, lunsChanged);
      return { target: owner, created: false };
    }
    if (existing) this.#close(existing);
    const target = this.#open(name, record);
    this.#board();
    return { target, created: !existing };
  }

  /** With `force`, its sessions are dropped instead of standing in the way. */
  async delete(name: string, force: boolean): Promise<void> {
    const target = this.get(name);
    if (!force) this.#refuseIfUsed(target);
    await this.#catalog.change({ [PREFIX + name]: undefined });
    this.#close(target);
    this.#board();
    this.#log.info({ target: name }, "target deleted");
  }

  #refuseIfUsed(target: Target): void {
    const users = this.observer?.usersOf(target) ?? [];
    if (users.length > 0) throw inUse(`target ${target.name}`, "initiator", users);
  }

  #freeNumber(): number {
    const taken = new Set([...this.#byName.values()].map(({ record }) => record.number));
    for (let number = 0; number < MAX_TARGETS; number++) if (!taken.has(number)) return number;
    throw new SpindleError("limit-reached", `a server holds at most ${MAX_TARGETS} targets`);
  }

  #map(target: Target): boolean {
    return target.map(
      target.record.luns.map(({ lun, volume: name, via }) => {
        const volume = this.#volumes.get(name);
        return { lun, volume, unit: this.#interconnect(via)?.bridgeTo(volume) ?? volume.unit };
      }),
    );
  }

  #interconnect(via: string | undefined): LiveInterconnect | undefined {
    return via === undefined ? undefined : this.#interconnects().find(({ name }) => name === via);
  }

  /** Gives each bus and loop just the volumes that are mapped via it. */
  #board(): void {
    for (const live of this.#interconnects()) {
      const luns = [...this.#byName.values()].flatMap(({ record }) =>
        record.luns.filter(({ via }) => via === live.name),
      );
      live.keepOnly(new Set(luns.map(({ volume }) => volume)));
    }
  }

  #open(name: string, record: TargetRecord): Target {
    const target = new Target(name, record);
    target.regroup(this.#portals.groupTags());
    this.#map(target);
    this.#byName.set(name, target);
    this.#byIqn.set(target.iqn, target);
    return target;
  }

  #close(target: Target): void {
    this.#byName.delete(target.name);
    this.#byIqn.delete(target.iqn);
    this.observer?.targetRemoved(target);
    target.map([]);
  }
}
