import type { LoopInitiator } from "../fc/index.js";
import type { Port } from "../fc/port/port.js";
import type { BusInitiator, InitiatorFactory } from "../spi/index.js";
import type { AdapterDriver } from "./adapter.js";

/** Each adapter under its reference driver, by the name that `adapter` takes on a bus or loop. */
export const BUS_ADAPTERS: Record<string, InitiatorFactory<BusInitiator & AdapterDriver>> = {};

export const LOOP_ADAPTERS: Record<string, (port: Port) => LoopInitiator & AdapterDriver> = {};
