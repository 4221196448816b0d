import { LOOP_DEFAULTS, LOOP_LIMITS } from "../fc/settings.js";
import { between, FLAG, integer, type Limit, oneOf } from "../sim/workload-limits.js";
import { WORKLOAD_DEFAULTS, WORKLOAD_LIMITS } from "../sim/workload-settings.js";
import { formatSize } from "../size.js";
import { BCH_CHOICES, GENERATIONS, SETTING_LIMITS } from "../spi/settings.js";

export const MODELS = ["fcal", "spi"] as const;
export type ModelName = (typeof MODELS)[number];

export type Value = string | number | boolean;
export type Parameters = Readonly<Record<string, Value>>;

/** These may also be given as text, such as "64KiB". */
export const BYTE_COUNTS: readonly string[] = ["size", "frameSize", "burstSize"];

function busNumber(name: keyof typeof SETTING_LIMITS): Limit {
  const { minimum, maximum, integer: whole } = SETTING_LIMITS[name];
  return (whole ? integer : between)(minimum, maximum);
}

const { trace: _trace, ...workload } = WORKLOAD_LIMITS;
const { traceFrames: _traceFrames, ...loop } = LOOP_LIMITS;

/** All that a run of each model takes, and that a sweep may vary. */
export const PARAMETERS: Readonly<Record<ModelName, Readonly<Record<string, Limit>>>> = {
  fcal: { ...workload, ...loop, idlePorts: integer(0, 124) },
  spi: {
    ...workload,
    disks: integer(1, 15),
    generation: oneOf(...GENERATIONS),
    wide: FLAG,
    offset: busNumber("offset"),
    informationUnits: FLAG,
    qas: FLAG,
    streaming: FLAG,
    retainTraining: FLAG,
    fairness: FLAG,
    bch: oneOf(...BCH_CHOICES),
    disconnect: FLAG,
    tags: FLAG,
    maximumBurstSize: busNumber("maximumBurstSize"),
    errorRate: between(0, 0.1),
  },
};

/** Those that do not depend on other parameters. */
export const DEFAULTS: Readonly<Record<ModelName, Parameters>> = {
  fcal: { ...WORKLOAD_DEFAULTS, ...LOOP_DEFAULTS, confirm: false, timeoutMilliseconds: 60_000, idlePorts: 0 },
  spi: { ...WORKLOAD_DEFAULTS, disks: 7, generation: "ultra320" },
};

export const METRICS = {
  mibPerSecond: "MiB/s",
  iops: "IOPS",
  meanMilliseconds: "Mean latency, ms",
  p99Milliseconds: "99th percentile latency, ms",
  utilisation: "Utilisation",
  arbitrationWaitMicroseconds: "Arbitration wait, µs",
} as const;
export type Metric = keyof typeof METRICS;

/** One run of a sweep, with the parameters that were given for it. */
export interface Row extends Readonly<Record<Metric, number>> {
  readonly p50Milliseconds: number;
  readonly p95Milliseconds: number;
  readonly maxMilliseconds: number;
  readonly requests: number;
  readonly failures: number;
  readonly simulatedSeconds: number;
  readonly parameters: Parameters;
}

export function showValue(name: string, value: Value | undefined): string {
  return BYTE_COUNTS.includes(name) && typeof value === "number" ? formatSize(value) : String(value);
}
