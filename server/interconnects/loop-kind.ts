import { LOOP_ADAPTERS } from "../../core/adapters/models.js";
import { Loop } from "../../core/fc/index.js";
import { Simulation } from "../../core/sim/simulation.js";
import type { Kind } from "./interconnects.js";
import type { LiveInterconnect } from "./live-interconnect.js";
import type { LoopSpec, LoopView } from "./schemas.js";

export const LOOP: Kind<LoopSpec, Loop, LoopView> = {
  name: "loop",
  build: (spec) =>
    new Loop(
      new Simulation(),
      { ...spec, traceFrames: spec.trace },
      { initiator: spec.adapter ? LOOP_ADAPTERS[spec.adapter] : undefined },
    ),
  view(live: LiveInterconnect<LoopSpec, Loop>): LoopView {
    const { name, spec, model } = live;
    const devices = model.ports().map((port) => ({
      ...port,
      volume: port.role === "target" && port.alpa !== undefined ? live.volumeAt(port.alpa) : undefined,
    }));
    return { name, ...spec, capacity: model.capacity, devices, counters: live.counters() };
  },
};
