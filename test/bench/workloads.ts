import { createHistogram } from "node:perf_hooks";
import { Load } from "./load.js";

export const [KIB, MIB, GIB] = [2 ** 10, 2 ** 20, 2 ** 30];

function workload(kind, order, bytes, depth) {
  const name = `${bytes === MIB ? "1 MiB" : "4 KiB"} ${order} ${kind === "fua" ? "FUA write" : kind}, depth ${depth}`;
  return { name, kind, order, bytes, depth };
}

export const largeWrite = workload("write", "sequential", MIB, 8);
export const largeRead = workload("read", "sequential", MIB, 8);
export const smallWrite = workload("write", "random", 4 * KIB, 32);
export const smallRead = workload("read", "random", 4 * KIB, 32);
export const singleRead = workload("read", "random", 4 * KIB, 1);
export const fuaWrite = workload("fua", "random", 4 * KIB, 32);
export const singleFuaWrite = workload("fua", "random", 4 * KIB, 1);

export const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

/** One run on a session of its own. Writes are flushed afterwards, so that they leave no backlog to the next. */
export async function run({ url, span = GIB, digests, guarded }, work, seconds?) {
  const load = await Load.open(url, { digests });
  try {
    const result = await load.run({ ...work, guarded }, span, seconds);
    if (work.kind !== "read") await load.flush();
    return result;
  } finally {
    load.close();
  }
}

export const fill = (side) => run(side, largeWrite);

/**
 * Runs a workload on each side in turn, round after round, because a shared machine's speed drifts. Each side is a
 * `url` and the `target` behind it. `ratio` is the median, over the rounds, of a side's rate to the first side's.
 */
export async function compare(sides, work, { seconds, rounds }) {
  for (const side of sides) await run(side, work, seconds / 2);
  const totals = sides.map(() => ({ rates: [], latencies: createHistogram(), commands: 0, cpu: 0, written: 0 }));
  for (let round = 0; round < rounds; round++) {
    for (const [index, side] of sides.entries()) {
      const total = totals[index];
      const [cpu, written] = [side.target.cpuMicroseconds(), side.target.fileBytesWritten()];
      const { rate, commands, latencies } = await run(side, work, seconds);
      total.rates.push(rate);
      total.latencies.add(latencies);
      total.commands += commands;
      total.cpu += side.target.cpuMicroseconds() - cpu;
      total.written += side.target.fileBytesWritten() - written;
    }
  }
  return totals.map(({ rates, latencies, commands, cpu, written }) => ({
    rate: median(rates),
    ratio: median(rates.map((rate, round) => rate / totals[0].rates[round])),
    p50: latencies.percentile(50) / 1000,
    p99: latencies.percentile(99) / 1000,
    cpu: cpu / commands,
    amplification: written / (commands * work.bytes),
  }));
}
