import type { VNode } from "preact";
import { formatCount, formatLatency, formatThroughput } from "../format.js";
import { Chart, type ChartSpec } from "./chart.js";

const POWERS_OF_TWO = Array.from({ length: 41 }, (_, exponent) => 2 ** exponent);

const IOPS: ChartSpec = {
  title: "IOPS",
  lines: [
    { metric: "readIops", label: "read", colour: "read" },
    { metric: "writeIops", label: "write", colour: "write" },
    { metric: "otherIops", label: "other", colour: "other" },
  ],
  headline: (sample) => sample.readIops + sample.writeIops + sample.otherIops,
  format: formatCount,
  leastRange: 10,
  axisWidth: 52,
};

const THROUGHPUT: ChartSpec = {
  title: "Throughput",
  lines: [
    { metric: "readBytes", label: "read", colour: "read" },
    { metric: "writeBytes", label: "write", colour: "write" },
  ],
  headline: (sample) => sample.readBytes + sample.writeBytes,
  format: formatThroughput,
  leastRange: 2 ** 16,
  axisWidth: 64,
  steps: POWERS_OF_TWO,
};

const LATENCY: ChartSpec = {
  title: "Latency",
  lines: [
    { metric: "p50", label: "median", colour: "other" },
    { metric: "p99", label: "p99", colour: "tail" },
  ],
  headline: (sample) => sample.p50,
  format: formatLatency,
  leastRange: 1,
  axisWidth: 52,
};

const QUEUE_DEPTH: ChartSpec = {
  title: "Queue depth",
  lines: [{ metric: "queueDepth", label: "commands under way", colour: "other" }],
  headline: (sample) => sample.queueDepth,
  format: formatCount,
  leastRange: 4,
  axisWidth: 38,
  steps: POWERS_OF_TWO,
};

/** The charts of one volume, or of them all. */
export function Activity({ volume }: { volume?: string }): VNode {
  return (
    <div class="charts">
      <Chart spec={IOPS} volume={volume} />
      <Chart spec={THROUGHPUT} volume={volume} />
      <Chart spec={LATENCY} volume={volume} note={volume ? undefined : "of the slowest volume"} />
      <Chart spec={QUEUE_DEPTH} volume={volume} />
    </div>
  );
}
