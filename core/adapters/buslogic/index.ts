import type { Bus } from "../../spi/index.js";
import { HostMemory } from "../host-memory.js";
import { BusLogicAdapter } from "./adapter.js";
import { BusLogicDriver } from "./driver.js";

export { BusLogicAdapter, type BusLogicOptions } from "./adapter.js";
export { BusLogicDriver, type BusLogicDriverOptions } from "./driver.js";
export {
  BtStat,
  BusLogicCommand,
  BusLogicControl,
  BusLogicInterrupt,
  BusLogicPort,
  BusLogicStatus,
} from "./registers.js";

/** Room for the largest transfer, and for the mailboxes and small commands beside it. */
const MEMORY_BYTES = 40 * 2 ** 20;

/** A board with its host memory and its driver, which goes by the bus's settings. */
export function busLogicInitiator(bus: Bus, id: number): BusLogicDriver {
  const { tags, disconnect, queueDepth } = bus.settings;
  const adapter = new BusLogicAdapter(bus, new HostMemory(MEMORY_BYTES), { id });
  return new BusLogicDriver(adapter, id, { tags, disconnect, queueDepth });
}
