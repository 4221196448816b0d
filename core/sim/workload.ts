import type { Interconnect, InterconnectCounters } from "./interconnect.js";
import { ModelDisk } from "./model-disk.js";
import { HostQueue, type Issued } from "./workload-host.js";
import { invalidSetting } from "./workload-limits.js";
import { resolveWorkload, type WorkloadSettings } from "./workload-settings.js";
import { sourceOf } from "./workload-source.js";

export interface Latency {
  readonly mean: number;
  readonly p50: number;
  readonly p95: number;
  readonly p99: number;
  readonly max: number;
}

/** What was measured after the warm-up. */
export interface WorkloadResult {
  readonly mibPerSecond: number;
  readonly iops: number;
  /** From a request's arrival at the host to its end. */
  readonly latencyMilliseconds: Latency;
  /** The share of the time for which some port held the medium. */
  readonly utilisation: number;
  /** The mean for one arbitration. */
  readonly arbitrationWaitMicroseconds: number;
  readonly requests: number;
  /** Those that did not end with GOOD. Their bytes do not count. */
  readonly failures: number;
  readonly simulatedSeconds: number;
}

/** Hears the share of the run that is done, about once for each hundredth. Throwing from it ends the run. */
export type Progress = (fraction: number) => void;

const PROGRESS_STEPS = 100;

function summarise(milliseconds: Float64Array): Latency {
  milliseconds.sort();
  const rank = (share: number): number => milliseconds[Math.ceil(share * milliseconds.length) - 1] ?? 0;
  const mean = milliseconds.reduce((sum, value) => sum + value, 0) / milliseconds.length;
  return { mean, p50: rank(0.5), p95: rank(0.95), p99: rank(0.99), max: rank(1) };
}

/**
 * Plugs modelled disks into a bus or loop that nothing else drives, and runs a workload on it to the last measured
 * request. Others may then still be under way.
 */
export function runWorkload(
  interconnect: Interconnect,
  settings: WorkloadSettings = {},
  onProgress?: Progress,
): WorkloadResult {
  const workload = resolveWorkload(settings);
  const { simulation, initiator, capacity } = interconnect;
  if (workload.disks > capacity) throw invalidSetting(`there is room for ${capacity} disks, not ${workload.disks}`);
  const source = sourceOf(workload, simulation, (access) => queues[access.disk]?.add({ access, at: simulation.now }));
  const total = source.warmUp + source.requests;
  const latencies = new Float64Array(source.requests);
  let [ended, bytes, failures] = [0, 0, 0];
  const mark = (): InterconnectCounters & { readonly at: number } => ({
    ...interconnect.counters(),
    at: simulation.now,
  });

  const onEnd = ({ access, at }: Issued, good: boolean): void => {
    if (ended === total) return;
    if (ended >= source.warmUp) {
      latencies[ended - source.warmUp] = (simulation.now - at) / 1e6;
      if (good) bytes += access.bytes;
      else failures++;
    }
    if (++ended === source.warmUp) first = mark();
    if (ended === total || ended % Math.ceil(total / PROGRESS_STEPS) === 0) onProgress?.(ended / total);
    if (ended < total) source.ended(access);
  };
  const queues = Array.from({ length: workload.disks }, () => {
    return new HostQueue(initiator, interconnect.connect(new ModelDisk(simulation, workload)), workload, onEnd);
  });

  // Initialization and logins are no part of the load.
  simulation.run();
  let first = mark();
  source.start();
  while (ended < total)
    if (!simulation.step()) throw new Error(`the model stopped after ${ended} of ${total} requests`);
  const last = mark();
  const seconds = (last.at - first.at) / 1e9;
  if (seconds === 0) throw invalidSetting("the measured requests all ended with the warm-up: measure more of them");
  const waited = last.arbitrationWaitNanoseconds - first.arbitrationWaitNanoseconds;
  return {
    mibPerSecond: bytes / 2 ** 20 / seconds,
    iops: source.requests / seconds,
    latencyMilliseconds: summarise(latencies),
    utilisation: (last.busyNanoseconds - first.busyNanoseconds) / (last.at - first.at),
    arbitrationWaitMicroseconds: waited / 1e3 / Math.max(1, last.arbitrations - first.arbitrations),
    requests: source.requests,
    failures,
    simulatedSeconds: seconds,
  };
}
