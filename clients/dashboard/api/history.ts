import type { AllCounters, Counters } from "../../../server/api/types.js";
import { iopsOf } from "../format.js";

export const HISTORY_SECONDS = 120;
/** Counters come every second; a longer silence is drawn as a gap instead of a slope. */
const GAP_SECONDS = 4;

const IDLE = {
  readIops: 0,
  writeIops: 0,
  otherIops: 0,
  readBytes: 0,
  writeBytes: 0,
  p50: 0,
  p99: 0,
  queueDepth: 0,
};
export type Sample = typeof IDLE;
export type Metric = keyof Sample;

export interface Frame {
  /** Seconds since 1970. */
  readonly time: number;
  /** Null in a gap. */
  readonly overall: Sample | null;
  /** Idle volumes are left out, so that a thousand of them cost nothing. */
  readonly busy: ReadonlyMap<string, Sample>;
}

/** Percentiles cannot be added up, so those of several volumes are the slowest one's. */
function combine(all: readonly Counters[]): Sample {
  const sample = { ...IDLE };
  for (const counters of all) {
    sample.readIops += counters.readIops;
    sample.writeIops += counters.writeIops;
    sample.otherIops += counters.otherIops;
    sample.readBytes += counters.readBytesPerSecond;
    sample.writeBytes += counters.writeBytesPerSecond;
    sample.queueDepth += counters.queueDepth;
    sample.p50 = Math.max(sample.p50, counters.latency.p50);
    sample.p99 = Math.max(sample.p99, counters.latency.p99);
  }
  return sample;
}

export function extendHistory(history: readonly Frame[], counters: AllCounters): Frame[] {
  const time = counters.time / 1000;
  const frames = history.filter((frame) => frame.time < time && frame.time >= time - HISTORY_SECONDS);
  const last = frames.at(-1);
  if (last && time - last.time > GAP_SECONDS) frames.push({ time: last.time + 1, overall: null, busy: new Map() });

  const busy = Object.entries(counters.volumes).filter(([, volume]) => iopsOf(volume) + volume.queueDepth > 0);
  frames.push({
    time,
    overall: combine(busy.map(([, volume]) => volume)),
    busy: new Map(busy.map(([name, volume]) => [name, combine([volume])])),
  });
  return frames;
}

/** One volume's sample, or with no name that of them all. */
export function sampleOf(frame: Frame, volume: string | undefined): Sample | null {
  if (volume === undefined || frame.overall === null) return frame.overall;
  return frame.busy.get(volume) ?? IDLE;
}
