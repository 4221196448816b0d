import { isDeepStrictEqual } from "node:util";
import type { Logger } from "pino";
import { actionOf } from "../../core/faults/actions.js";
import { intercept, type Stage } from "../../core/faults/intercept.js";
import { Rule } from "../../core/faults/rule.js";
import type { Task } from "../../core/scsi/task.js";
import { BridgedTask } from "../../core/sim/bridged-task.js";
import { SpindleError } from "../../core/spindle-error.js";
import { formatAddress } from "../address.js";
import { notFound } from "../topology/refusals.js";
import type { Route } from "../topology/targets.js";
import type { Topology } from "../topology/topology.js";
import { wallClock } from "../wall-clock.js";
import { type Names, planFault } from "./check.js";
import type { FaultSpec, FaultView } from "./schemas.js";

const MAX_RULES = 1024;

/** The fault rules of a running server. They are not stored. */
export class Faults implements Stage {
  readonly #topology: Topology;
  readonly #log: Logger;
  readonly #rules = new Map<string, Rule>();
  #lastNumber = 0;

  constructor(topology: Topology, log: Logger) {
    this.#topology = topology;
    this.#log = log;
  }

  /** What a rule may name now. */
  get names(): Names {
    const { volumes, portals, buses, loops } = this.#topology;
    return {
      volume: (name) => volumes.find(name)?.record,
      has: (kind, name) => ({ portal: portals, bus: buses, loop: loops })[kind].has(name),
    };
  }

  /** In the order in which they see a command. */
  list(): Rule[] {
    return [...this.#rules.values()];
  }

  get(id: string): Rule {
    const rule = this.#rules.get(id);
    if (!rule) throw notFound("fault", id);
    return rule;
  }

  view({ id, spec, inForce, spent, matches, hits, held }: Rule): FaultView {
    return { id, ...spec, state: inForce ? "in-force" : spent ? "spent" : "armed", matches, hits, held };
  }

  /** Without an id, the rule gets a number. One that is there already with this spec keeps its counts. */
  async put(id: string | undefined, given: FaultSpec): Promise<{ rule: Rule; created: boolean }> {
    const spec = planFault(given, this.names);
    const existing = id === undefined ? undefined : this.#rules.get(id);
    if (existing && isDeepStrictEqual(existing.spec, spec)) return { rule: existing, created: false };
    if (!existing && this.#rules.size >= MAX_RULES)
      throw new SpindleError("limit-reached", `a server holds at most ${MAX_RULES} faults`);
    const { isEvent = false } = actionOf(spec);
    const rule = new Rule(id ?? this.#freeNumber(), spec, isEvent);
    this.#rules.set(rule.id, rule);
    existing?.retire();
    this.#log.info({ fault: rule.id, ...spec }, "fault added");
    this.#changed();
    if (isEvent && rule.unconditional && rule.fires()) await this.#bringAbout(rule);
    return { rule, created: !existing };
  }

  release(id: string): void {
    this.get(id).release();
    this.#changed();
  }

  /** What the rules hold goes on. */
  delete(rules: readonly Rule[]): void {
    if (rules.length === 0) return;
    for (const rule of rules) {
      this.#rules.delete(rule.id);
      rule.retire();
    }
    this.#log.info({ faults: rules.map(({ id }) => id) }, "faults deleted");
    this.#changed();
  }

  /** After a change of topology: a rule goes with what it names, and one for all volumes covers a new one. */
  followTopology(): void {
    if (this.#rules.size === 0) return;
    const { names } = this;
    const orphaned = ({ spec }: Rule): boolean =>
      (spec.volume !== undefined && !names.volume(spec.volume)) ||
      (spec.action === "power-cut" && !names.volume(spec.volume ?? "")?.options.volatileCache) ||
      (["portal", "bus", "loop"] as const).some((kind) => spec[kind] !== undefined && !names.has(kind, spec[kind]));
    this.delete(this.list().filter(orphaned));
    this.#arm();
  }

  /** Whether a login must be turned away because its path is down. */
  blocks(route: Route): boolean {
    return this.list().some((rule) => rule.inForce && rule.spec.action === "path-down" && this.#covers(rule, route));
  }

  onRoute(rule: Rule, task: Task): boolean {
    const { initiator, portal, bus, loop } = rule.spec;
    // What an adapter asks of its own accord, no initiator would see fail.
    if (rule.gone || (task instanceof BridgedTask && !task.origin)) return false;
    if (initiator !== undefined && initiator !== task.nexus.initiator) return false;
    if (portal !== undefined && this.#addressOf(portal) !== task.link?.portal) return false;
    const via = bus ?? loop;
    return via === undefined || (task instanceof BridgedTask && task.via === via);
  }

  onHit(rule: Rule, task: Task): void {
    this.#topology.tracer.noteFault(task instanceof BridgedTask ? task.origin : task, rule.id);
    if (rule.spent) this.#changed();
  }

  begin(rule: Rule): void {
    this.#bringAbout(rule).catch((error) => this.#log.error({ err: error, fault: rule.id }, "a fault has failed"));
  }

  async #bringAbout(rule: Rule): Promise<void> {
    const { action, volume = "", bus, loop, seconds } = rule.spec;
    const { power, volumes, targets, buses, loops } = this.#topology;
    if (action === "power-cut") return power.cut(volumes.get(volume), rule.spec, rule.random);
    if (action !== "path-down" && action !== "predict-failure")
      return (bus === undefined ? loops.get(loop ?? "") : buses.get(bus)).inject(action);
    rule.inForce = true;
    this.#changed();
    if (action === "path-down") targets.observer?.sever((route) => this.#covers(rule, route), "the path is down");
    if (seconds === undefined) return;
    void rule.during(async (signal) => {
      await wallClock.sleep(seconds * 1000, signal);
      if (!signal.aborted) this.release(rule.id);
    });
  }

  #covers({ spec }: Rule, { target, initiator, portal }: Route): boolean {
    const via = spec.bus ?? spec.loop;
    return (
      target.record.luns.some((lun) => lun.volume === (spec.volume ?? lun.volume) && lun.via === (via ?? lun.via)) &&
      initiator === (spec.initiator ?? initiator) &&
      (spec.portal === undefined || this.#topology.portals.portal(spec.portal) === portal)
    );
  }

  #addressOf(name: string): string | undefined {
    const portal = this.#topology.portals.portal(name);
    return portal && formatAddress(portal.address);
  }

  #freeNumber(): string {
    do this.#lastNumber++;
    while (this.#rules.has(String(this.#lastNumber)));
    return String(this.#lastNumber);
  }

  #changed(): void {
    this.#arm();
    this.#topology.changes.note("fault");
  }

  /** A unit that no rule can touch has no interceptor, and so pays nothing. */
  #arm(): void {
    const all = this.list();
    for (const { name, unit } of this.#topology.volumes.list()) {
      const rules = all.filter(({ spec }) => name === (spec.volume ?? name));
      const armed = rules.filter(({ spent }) => !spent);
      unit.interceptor = armed.length > 0 ? intercept(unit, armed, this) : undefined;
      unit.exceptions.predictsFailure = rules.some(({ inForce, spec }) => inForce && spec.action === "predict-failure");
    }
  }
}
