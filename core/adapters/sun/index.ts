import type { Bus } from "../../spi/index.js";
import { HostMemory } from "../host-memory.js";
import { SunAdapter } from "./adapter.js";
import { WINDOW_BYTES } from "./dma-window.js";
import { SunDriver } from "./driver.js";

export { SunAdapter, type SunOptions } from "./adapter.js";
export { SunDriver } from "./driver.js";
export { SunControl, SunRegister } from "./registers.js";

/** A VME board with its host memory and its driver. */
export function sunInitiator(bus: Bus, id: number): SunDriver {
  return new SunDriver(new SunAdapter(bus, new HostMemory(WINDOW_BYTES), { id }), id);
}
