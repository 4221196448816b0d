import { isDeepStrictEqual } from "node:util";
import type { Logger } from "pino";
import { SpindleError } from "../../core/spindle-error.js";
import type { Catalog } from "../../storage/catalog.js";
import { InvalidField, inUse, notFound } from "../topology/refusals.js";
import { type CommonSpec, LiveInterconnect, type Model } from "./live-interconnect.js";

const MAX_OF_A_KIND = 64;

/** What differs between buses and loops. */
export interface Kind<Spec extends CommonSpec, M extends Model, View> {
  readonly name: "bus" | "loop";
  /** Throws InvalidField for settings that do not go together. It does nothing until its clock runs. */
  build(spec: Spec): M;
  view(live: LiveInterconnect<Spec, M>): View;
}

/** What a model has against its settings is a mistake in the request. */
export function buildChecked<Spec extends CommonSpec, M extends Model>(kind: Kind<Spec, M, unknown>, spec: Spec): M {
  try {
    return kind.build(spec);
  } catch (error) {
    const isModels = error instanceof SpindleError && !(error instanceof InvalidField);
    throw isModels ? new SpindleError("invalid-request", error.message) : error;
  }
}

/** The buses of a store, or its loops. Callers make one change at a time. */
export class Interconnects<Spec extends CommonSpec, M extends Model, View> {
  readonly kind: Kind<Spec, M, View>;
  readonly #catalog: Catalog;
  readonly #log: Logger;
  readonly #byName = new Map<string, LiveInterconnect<Spec, M>>();

  constructor(kind: Kind<Spec, M, View>, catalog: Catalog, log: Logger) {
    this.kind = kind;
    this.#catalog = catalog;
    this.#log = log;
    for (const [name, spec] of catalog.under(`${kind.name}/`)) this.#open(name, spec as Spec, kind.build(spec as Spec));
  }

  list(): LiveInterconnect<Spec, M>[] {
    return [...this.#byName.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  views(): View[] {
    return this.list().map((live) => this.kind.view(live));
  }

  has(name: string): boolean {
    return this.#byName.has(name);
  }

  find(name: string): LiveInterconnect<Spec, M> | undefined {
    return this.#byName.get(name);
  }

  get(name: string): LiveInterconnect<Spec, M> {
    const live = this.find(name);
    if (!live) throw notFound(this.kind.name, name);
    return live;
  }

  /** The model that a PUT would run. It throws if the PUT cannot be done. */
  plan(name: string, spec: Spec): M {
    const kind = this.kind.name;
    const existing = this.find(name);
    if (!existing && this.#byName.size >= MAX_OF_A_KIND)
      throw new SpindleError("limit-reached", `a server has at most ${MAX_OF_A_KIND} of this kind`);
    const model = buildChecked(this.kind, spec);
    const volumes = existing?.bridges.size ?? 0;
    if (volumes > model.capacity)
      throw new SpindleError(
        "limit-reached",
        `${kind} ${name} has ${volumes} volumes, and would have room for ${model.capacity}`,
      );
    return model;
  }

  /** Returns whether it is new. */
  async put(name: string, spec: Spec): Promise<boolean> {
    const kind = this.kind.name;
    const existing = this.find(name);
    if (isDeepStrictEqual(existing?.spec, spec)) return false;
    const model = this.plan(name, spec);
    await this.#catalog.change({ [`${kind}/${name}`]: spec });
    this.#log.info({ [kind]: name }, `${kind} ${existing ? "changed" : "created"}`);
    const live = { paced: false, trace: 0 };
    const sameModel = isDeepStrictEqual({ ...existing?.spec, ...live }, { ...spec, ...live });
    if (existing) existing.revise(spec, sameModel ? undefined : model);
    else this.#open(name, spec, model);
    return !existing;
  }

  async delete(name: string): Promise<void> {
    const kind = this.kind.name;
    const live = this.get(name);
    const users = [...live.bridges.keys()].map((volume) => volume.name);
    if (users.length > 0) throw inUse(`${kind} ${name}`, "volume", users);
    await this.#catalog.change({ [`${kind}/${name}`]: undefined });
    live.stop();
    this.#byName.delete(name);
    this.#log.info({ [kind]: name }, `${kind} deleted`);
  }

  #open(name: string, spec: Spec, model: M): void {
    this.#byName.set(name, new LiveInterconnect(this.kind.name, name, spec, model, this.#log));
  }
}
