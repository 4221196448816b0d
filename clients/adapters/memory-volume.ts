import { randomBytes } from "node:crypto";
import { modern } from "../../core/profiles/modern/profile.js";
import { LogicalUnit } from "../../core/scsi/logical-unit.js";
import { TargetDevice } from "../../core/scsi/target-device.js";
import { DeviceBackend, parallelPort } from "../../core/sim/device-backend.js";
import type { Backend } from "../../core/sim/interconnect.js";
import type { Simulation } from "../../core/sim/simulation.js";
import { SpindleError } from "../../core/spindle-error.js";
import { MemoryMedium } from "./memory-medium.js";
import { realClock, rethrow } from "./real-time.js";

export interface MemoryVolumeOptions {
  /** Of 512 bytes each. By default 32,768. */
  readonly blocks?: number;
  /** Hears of a bug in the unit. By default that is an uncaught exception. */
  readonly onError?: (error: unknown) => void;
}

const MAX_BLOCKS = 2 ** 21;
/** NAA 3h marks a name as locally assigned. */
const LOCAL_NAA = "3";

/** A target with a `modern` disk at LUN 0, which is kept in memory. */
export function memoryVolume(
  simulation: Simulation,
  { blocks = 32_768, onError = rethrow }: MemoryVolumeOptions = {},
): Backend {
  if (!Number.isInteger(blocks) || blocks < 1 || blocks > MAX_BLOCKS)
    throw new SpindleError("invalid-option", `blocks must be a whole number from 1 to ${MAX_BLOCKS}, not ${blocks}`);
  const naa = LOCAL_NAA + randomBytes(8).toString("hex").slice(1);
  const saved = new Map<string, unknown>();
  const unit = new LogicalUnit({
    profile: modern,
    settings: {
      ...{ naa, blocks, protectionType: 0, removable: false, readOnly: false },
      ...{ queueDepth: 256, blocksPerPhysicalBlock: undefined, operationSeconds: undefined },
    },
    medium: new MemoryMedium(blocks),
    memory: { load: (name) => saved.get(name), save: async (name, value) => void saved.set(name, value) },
    clock: realClock,
    findUnit: () => undefined,
    onChange: () => {},
    onError,
  });
  const device = new TargetDevice();
  const port = parallelPort(`naa.${naa}`, 1);
  device.ports = [port];
  device.map(new Map([[0, unit]]));
  return new DeviceBackend(simulation, device, port, onError);
}
