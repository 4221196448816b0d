import { BUS } from "../interconnects/bus-kind.js";
import { buildChecked } from "../interconnects/interconnects.js";
import { LOOP } from "../interconnects/loop-kind.js";
import { InvalidField } from "../topology/refusals.js";
import { checkVias } from "../topology/target.js";
import type { Topology } from "../topology/topology.js";
import type { ConfigurationFile } from "./file.js";

export interface Planned {
  readonly kind: "bus" | "loop";
  readonly capacity: number;
}

/** Checks a file's buses and loops, and the LUNs via them. Gives all that there will be, by name. */
export function planInterconnects(file: ConfigurationFile, topology: Topology | undefined): Map<string, Planned> {
  const { buses = {}, loops = {}, targets = {} } = file.content;
  const planned = new Map<string, Planned>();
  for (const { name, kind, model } of topology?.interconnects() ?? [])
    planned.set(name, { kind, capacity: model.capacity });
  const plan = (section: string, kind: Planned["kind"], name: string, build: () => { capacity: number }): void =>
    file.at([section, name], () => {
      const other = planned.get(name)?.kind ?? kind;
      if (other !== kind) throw new InvalidField([], `is the name of a ${other} already`);
      planned.set(name, { kind, capacity: build().capacity });
    });
  for (const [name, spec] of Object.entries(buses))
    plan("buses", "bus", name, () => topology?.buses.plan(name, spec) ?? buildChecked(BUS, spec));
  for (const [name, spec] of Object.entries(loops))
    plan("loops", "loop", name, () => topology?.loops.plan(name, spec) ?? buildChecked(LOOP, spec));

  const kept = topology?.targets.list().filter(({ name }) => !Object.hasOwn(targets, name)) ?? [];
  let others = kept.flatMap(({ record }) => record.luns);
  for (const [name, spec] of Object.entries(targets)) {
    file.at(["targets", name], () => checkVias(spec, others, (via) => planned.get(via)?.capacity));
    others = others.concat(spec.luns.filter(({ via }) => via !== undefined));
  }
  return planned;
}
