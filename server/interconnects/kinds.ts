import type { Interconnect } from "../../core/sim/interconnect.js";
import type { Kind } from "./interconnects.js";
import type { CommonSpec } from "./live-interconnect.js";

function none(name: "bus" | "loop"): Kind<CommonSpec, Interconnect> {
  return {
    name,
    build() {
      throw new Error(`no ${name} model`);
    },
  };
}
export const BUS = none("bus");
export const LOOP = none("loop");
