import type { Kind } from "./interconnects.js";
import type { CommonSpec, Model } from "./live-interconnect.js";

export const LOOP: Kind<CommonSpec, Model, Record<string, unknown>> = {
  name: "loop",
  build() {
    throw new Error("no loop model");
  },
  view: () => ({}),
};
