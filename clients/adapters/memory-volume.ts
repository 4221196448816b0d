import { randomBytes } from "node:crypto";
import { profiles } from "../../core/profiles/index.js";
import { configure, defaultProtection, optionsOf, refuseOptions, settingsOf } from "../../core/profiles/options.js";
import { LogicalUnit } from "../../core/scsi/logical-unit.js";
import type { OptionValues, VolumeShape } from "../../core/scsi/option.js";
import type { Profile } from "../../core/scsi/profile.js";
import type { ProtectionType } from "../../core/scsi/protection.js";
import { TargetDevice } from "../../core/scsi/target-device.js";
import { DeviceBackend, loopPort, parallelPort } from "../../core/sim/device-backend.js";
import type { Backend } from "../../core/sim/interconnect.js";
import type { Simulation } from "../../core/sim/simulation.js";
import { SpindleError } from "../../core/spindle-error.js";
import { MemoryMedium } from "./memory-medium.js";
import { realClock, rethrow } from "./real-time.js";

export interface MemoryVolumeOptions {
  /** By default `modern`. */
  readonly profile?: string;
  readonly options?: OptionValues;
  readonly blockSize?: number;
  /** By default as near to 16 MiB as the profile allows. */
  readonly blocks?: number;
  /** What its identity and pages say that it is connected to. By default a bus. */
  readonly on?: "bus" | "loop";
  /** Hears of a bug in the unit. By default that is an uncaught exception. */
  readonly onError?: (error: unknown) => void;
}

const USUAL_BYTES = 16 * 2 ** 20;
const MAX_BYTES = 2 ** 30;
/** NAA 3h marks a name as locally assigned. */
const LOCAL_NAA = "3";
/** These are the work of a server's store. */
const STORE_OPTIONS = ["encrypted", "volatileCache"];

function refuse(problem: string): never {
  throw new SpindleError("invalid-option", problem);
}

function checkOptions(profile: Profile, shape: VolumeShape): void {
  for (const { name, type } of optionsOf(profile)) {
    const value = shape.options[name];
    if (value === undefined) continue;
    if (type === "integer" ? !Number.isInteger(value) : typeof value !== type)
      refuse(`options.${name} must be of type ${type}`);
    if (value && STORE_OPTIONS.includes(name)) refuse(`options.${name} needs a server's volume`);
  }
  const mistake = refuseOptions(profile, shape);
  if (mistake) refuse(`options.${mistake.name} ${mistake.problem}`);
}

function shapeOf(
  profile: Profile,
  spec: MemoryVolumeOptions,
): VolumeShape & { readonly protectionType: ProtectionType } {
  const { blockSizes, media } = profile;
  const { options = {}, blockSize = blockSizes[0] ?? 0 } = spec;
  if (!blockSizes.includes(blockSize)) refuse(`blockSize must be one of ${blockSizes.join(", ")}`);
  const [least, most] = [media.minBlocks, Math.min(media.maxBlocks, Math.floor(MAX_BYTES / blockSize))];
  const { blocks = Math.max(least, Math.min(most, Math.floor(USUAL_BYTES / blockSize))) } = spec;
  if (!Number.isInteger(blocks) || blocks < least || blocks > most)
    refuse(`blocks must be a whole number from ${least} to ${most}, not ${blocks}`);
  const protectionType = defaultProtection(profile, options);
  const shape = {
    blocks,
    blockSize,
    protectionType,
    removable: media.removable === "always",
    options,
  };
  checkOptions(profile, shape);
  return shape;
}

/** A target with one device at LUN 0, which is kept in memory. */
export function memoryVolume(simulation: Simulation, spec: MemoryVolumeOptions = {}): Backend {
  const { on = "bus", onError = rethrow } = spec;
  if (on !== "bus" && on !== "loop") refuse("on must be bus or loop");
  const profile =
    profiles.get(spec.profile ?? "modern") ?? refuse(`profile must be one of ${[...profiles.keys()].join(", ")}`);
  const shape = shapeOf(profile, spec);
  const naa = LOCAL_NAA + randomBytes(8).toString("hex").slice(1);
  const saved = new Map<string, unknown>();
  const unit = new LogicalUnit({
    profile: configure(profile, shape.options),
    settings: settingsOf({ ...shape, naa, readOnly: false }),
    medium: new MemoryMedium(shape.blocks, shape.blockSize),
    memory: { load: (name) => saved.get(name), save: async (name, value) => void saved.set(name, value) },
    clock: realClock,
    findUnit: () => undefined,
    onChange: () => {},
    onError,
  });
  const device = new TargetDevice();
  const port = (on === "bus" ? parallelPort : loopPort)(`naa.${naa}`, 1);
  device.ports = [port];
  device.map(new Map([[0, unit]]));
  return new DeviceBackend(simulation, device, port, onError);
}
