import { csvOf } from "../../core/experiments/csv.js";
import { type Metric, type ModelName, type Row, showValue, type Value } from "../../core/experiments/parameters.js";
import { planExperiment } from "../../core/experiments/plan.js";
import { plotOf } from "../../core/experiments/plot.js";
import { runExperiment } from "../../core/experiments/run.js";
import { printJson, printLines, write } from "./output.js";
import { withPercentage } from "./progress-bar.js";
import { saveFile } from "./save-file.js";
import { type Column, table } from "./table.js";
import { readTextFile } from "./text-file.js";

/** All others are parameters, each with a list of values. */
export interface SimulateFlags {
  json?: boolean;
  csv?: boolean;
  plot?: string;
  metric: Metric;
  trace?: string;
  capture?: string;
}

const MAX_TRACE_BYTES = 64 * 2 ** 20;

function resultTable(rows: readonly Row[], swept: readonly string[]): string[] {
  const figure = (heading: string, value: (row: Row) => number, digits: number): Column<Row> => [
    heading,
    (row) => value(row).toFixed(digits),
    "right",
  ];
  return table(rows, [
    ...swept.map((name): Column<Row> => [name, ({ parameters }) => showValue(name, parameters[name])]),
    figure("MiB/s", (row) => row.mibPerSecond, 2),
    figure("IOPS", (row) => row.iops, 0),
    figure("MEAN ms", (row) => row.meanMilliseconds, 3),
    figure("P99 ms", (row) => row.p99Milliseconds, 3),
    figure("BUSY %", (row) => 100 * row.utilisation, 1),
    figure("WAIT µs", (row) => row.arbitrationWaitMicroseconds, 1),
    ...(rows.some(({ failures }) => failures > 0) ? [figure("FAILED", (row) => row.failures, 0)] : []),
  ]);
}

export async function simulate(
  model: ModelName,
  { json, csv, plot, metric, trace, capture, ...given }: SimulateFlags,
): Promise<void> {
  const parameters = given as Record<string, Value[]>;
  const experiment = {
    model,
    parameters,
    trace: trace === undefined ? undefined : await readTextFile(trace, MAX_TRACE_BYTES),
  };
  const { swept } = planExperiment(experiment);
  let captured: Buffer | undefined;
  const onCapture = (file: Buffer): void => {
    captured = file;
  };
  const rows = withPercentage((onProgress) =>
    runExperiment(experiment, { onProgress, onCapture: capture ? onCapture : undefined }),
  );
  if (plot !== "-" && capture !== "-") {
    if (json) await printJson(swept.length > 0 ? rows : rows[0]);
    else await (csv ? write(csvOf(rows)) : printLines(resultTable(rows, swept)));
  }
  if (plot) await saveFile(plot, Buffer.from(plotOf(rows, swept, metric)));
  if (capture && captured) await saveFile(capture, captured);
}
