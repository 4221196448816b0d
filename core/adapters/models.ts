import type { LoopInitiator } from "../fc/index.js";
import type { Port } from "../fc/port/port.js";
import type { BusInitiator, InitiatorFactory } from "../spi/index.js";
import type { AdapterDriver } from "./adapter.js";
import { aic7770 } from "./aic7770/index.js";
import { busLogicInitiator } from "./buslogic/index.js";
import { ncr53c700, sym53c810a, sym53c875 } from "./scripts/index.js";
import { sunInitiator } from "./sun/index.js";
import { createTachyon } from "./tachyon/index.js";

/** Each adapter under its reference driver, by the name that `adapter` takes on a bus or loop. */
export const BUS_ADAPTERS = {
  sun: sunInitiator,
  buslogic: busLogicInitiator,
  "53c700": ncr53c700,
  "53c810a": sym53c810a,
  "53c875": sym53c875,
  aic7770,
} satisfies Record<string, InitiatorFactory<BusInitiator & AdapterDriver>>;

export const LOOP_ADAPTERS = { tachyon: createTachyon } satisfies Record<
  string,
  (port: Port) => LoopInitiator & AdapterDriver
>;
