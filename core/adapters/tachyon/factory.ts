import type { Port } from "../../fc/port/port.js";
import { HostMemory } from "../host-memory.js";
import { TachyonDriver } from "./driver/driver.js";
import { Tachyon } from "./tachyon.js";

const MEMORY_BYTES = 256 * 2 ** 20;

/** A Tachyon with its driver and a host memory of its own, set up as the loop's settings say. */
export function createTachyon(port: Port): TachyonDriver {
  // The chip forgets the port's name and address, so they are read first.
  const board = { ...port.settings, portName: port.portName, hardAddress: port.claim.hard, recovery: port.recovery };
  return new TachyonDriver(new Tachyon(port, new HostMemory(MEMORY_BYTES)), board);
}
