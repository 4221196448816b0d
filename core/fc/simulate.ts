import { ModelDisk } from "../sim/model-disk.js";
import { Simulation } from "../sim/simulation.js";
import { type Progress, runWorkload, type WorkloadResult } from "../sim/workload.js";
import { checked, integer, invalidSetting, type Limits } from "../sim/workload-limits.js";
import { resolveWorkload, WORKLOAD_LIMITS, type WorkloadSettings } from "../sim/workload-settings.js";
import { Loop } from "./loop.js";
import { LOOP_LIMITS, type LoopSettings } from "./settings.js";

export interface LoopParameters extends LoopSettings, WorkloadSettings {
  /** Ports that get no commands, and only lengthen the loop. */
  readonly idlePorts?: number | undefined;
}

export const LOOP_PARAMETER_LIMITS: Limits<LoopParameters> = {
  ...LOOP_LIMITS,
  ...WORKLOAD_LIMITS,
  idlePorts: integer(0, 124),
};

/** The thesis models no recovery: it has no FCP_CONF, and no REC for a command that is merely slow. */
const WITHOUT_RECOVERY_TRAFFIC: LoopSettings = { confirm: false, timeoutMilliseconds: 60_000 };

export interface LoopResult extends WorkloadResult {
  /** The last `traceFrames` frames, if that was set. */
  readonly pcap?: Buffer;
}

/** Runs a workload on a loop of modelled disks. The defaults are the SANSim thesis's baseline, with 64 KiB reads. */
export function simulateLoop(parameters: LoopParameters = {}, onProgress?: Progress): LoopResult {
  const unknown = Object.keys(parameters).find((name) => !Object.hasOwn(LOOP_PARAMETER_LIMITS, name));
  if (unknown) throw invalidSetting(`a loop simulation has no parameter "${unknown}"`);
  const { idlePorts = 0, ...settings } = checked(parameters, LOOP_PARAMETER_LIMITS);
  const workload = resolveWorkload(settings);
  const loop = new Loop(new Simulation(), { ...WITHOUT_RECOVERY_TRAFFIC, ...settings }, { synthetic: true });
  if (workload.disks + idlePorts > loop.capacity) {
    throw invalidSetting(
      `a loop has room for ${loop.capacity} disks and idle ports, not ${workload.disks + idlePorts}`,
    );
  }
  for (let port = 0; port < idlePorts; port++) loop.connect(new ModelDisk(loop.simulation, workload));
  const result = runWorkload(loop, settings, onProgress);
  return settings.traceFrames ? { ...result, pcap: loop.pcap() } : result;
}
