import { BUS_ADAPTERS } from "../../core/adapters/models.js";
import { Simulation } from "../../core/sim/simulation.js";
import { ParallelBus } from "../../core/spi/index.js";
import { InvalidField } from "../topology/refusals.js";
import type { Kind } from "./interconnects.js";
import type { LiveInterconnect } from "./live-interconnect.js";
import type { BusSpec, BusView } from "./schemas.js";

/** The model leaves out what a generation lacks. A user who asks for it by name is told. */
function refuseUnmet(spec: BusSpec, { wires: { settings } }: ParallelBus): void {
  for (const field of ["wide", "informationUnits", "qas", "streaming", "fairness", "tags"] as const) {
    if ((spec[field] ?? settings[field]) !== settings[field])
      throw new InvalidField([field], `cannot be ${spec[field]} on ${settings.generation} with these settings`);
  }
  if (spec.bch !== undefined && spec.bch !== (settings.bch ?? "off"))
    throw new InvalidField(["bch"], "needs a wide bus");
}

export const BUS: Kind<BusSpec, ParallelBus, BusView> = {
  name: "bus",
  build(spec) {
    const bus = new ParallelBus(new Simulation(), spec, spec.adapter ? BUS_ADAPTERS[spec.adapter] : undefined);
    refuseUnmet(spec, bus);
    return bus;
  },
  view(live: LiveInterconnect<BusSpec, ParallelBus>): BusView {
    const { name, spec, model } = live;
    const devices = model.targets().map(({ id, description, megabytesPerSecond }) => ({
      id,
      volume: live.volumeAt(id) ?? "",
      agreement: description,
      megabytesPerSecond,
    }));
    return { name, ...spec, capacity: model.capacity, devices, counters: live.counters() };
  },
};
