import { simulateLoop } from "../fc/index.js";
import { Simulation } from "../sim/simulation.js";
import { type Progress, runWorkload, type WorkloadResult } from "../sim/workload.js";
import { invalidSetting } from "../sim/workload-limits.js";
import { ParallelBus } from "../spi/index.js";
import { SpindleError } from "../spindle-error.js";
import { DEFAULTS, type Parameters, type Row } from "./parameters.js";
import { type Experiment, planExperiment } from "./plan.js";

const CAPTURED_FRAMES = 8192;
const CAPTURED_CHANGES = 100_000;

export interface Observer {
  /** Hears the share of the whole experiment that is done. */
  onProgress?: Progress | undefined;
  onRow?(row: Row): void;
  /** Gets the end of each run: a loop's frames as a pcap file, or a bus's signals as a VCD file. */
  onCapture?: ((file: Buffer) => void) | undefined;
}

function runOnLoop(
  parameters: Parameters,
  trace: string | undefined,
  { onProgress, onCapture }: Observer,
): WorkloadResult {
  const { pcap, ...result } = simulateLoop(
    { ...parameters, trace, traceFrames: onCapture && CAPTURED_FRAMES },
    onProgress,
  );
  if (pcap) onCapture?.(pcap);
  return result;
}

function runOnBus(
  parameters: Parameters,
  trace: string | undefined,
  { onProgress, onCapture }: Observer,
): WorkloadResult {
  // The queue depth is the host's. The targets take all that it sends.
  const { queueDepth: _queueDepth, ...settings } = parameters;
  const bus = new ParallelBus(new Simulation(), { ...settings, timeline: 0, trace: onCapture ? CAPTURED_CHANGES : 0 });
  const result = runWorkload(bus, { ...DEFAULTS.spi, ...parameters, trace }, onProgress);
  onCapture?.(Buffer.from(bus.vcd() ?? ""));
  return result;
}

function rowOf(
  { mibPerSecond, iops, latencyMilliseconds: latency, ...rest }: WorkloadResult,
  parameters: Parameters,
): Row {
  return {
    mibPerSecond,
    iops,
    meanMilliseconds: latency.mean,
    p50Milliseconds: latency.p50,
    p95Milliseconds: latency.p95,
    p99Milliseconds: latency.p99,
    maxMilliseconds: latency.max,
    ...rest,
    parameters,
  };
}

/** Runs on the calling thread, to the end. The same experiment always gives the same rows. */
export function runExperiment(experiment: Experiment, observer: Observer = {}): Row[] {
  const { swept, runs } = planExperiment(experiment);
  const run = experiment.model === "fcal" ? runOnLoop : runOnBus;
  return runs.map((parameters, index) => {
    const onProgress = (fraction: number): void => observer.onProgress?.((index + fraction) / runs.length);
    try {
      const row = rowOf(run(parameters, experiment.trace, { ...observer, onProgress }), parameters);
      observer.onRow?.(row);
      return row;
    } catch (error) {
      if (!(error instanceof SpindleError) || swept.length === 0) throw error;
      throw invalidSetting(`with ${swept.map((name) => `${name} ${parameters[name]}`).join(", ")}: ${error.message}`);
    }
  });
}
