import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { METRICS, type Metric, showValue } from "../../../core/experiments/parameters.js";
import { plotOf } from "../../../core/experiments/plot.js";
import type { Page, SimulationInfo } from "../../../server/api/types.js";
import { useChange, usePolled } from "../api/live.js";
import { ActionButton, Download } from "../controls/action-button.js";
import { SelectField } from "../controls/fields.js";
import { Card, Failure, Loaded, PageHeader } from "../controls/layout.js";
import { labelOf } from "../controls/settings.js";
import { type Column, Table } from "../controls/table.js";
import { formatCount, formatLatency, formatSettings } from "../format.js";
import { MODEL_NAMES, SimulationForm } from "./simulation-form.js";

type Row = SimulationInfo["rows"][number];

const FIGURES: readonly Column<Row>[] = [
  { heading: "MiB/s", kind: "number", cell: (row) => row.mibPerSecond.toFixed(2) },
  { heading: "IOPS", kind: "number", cell: (row) => formatCount(row.iops) },
  { heading: "Mean", kind: "number", cell: (row) => formatLatency(row.meanMilliseconds) },
  { heading: "p99", kind: "number", cell: (row) => formatLatency(row.p99Milliseconds) },
  { heading: "Busy", kind: "number", cell: (row) => `${(100 * row.utilisation).toFixed(1)}%` },
];

function Result({ simulation }: { simulation: SimulationInfo }): VNode {
  const { id, model, parameters, swept, state, progress, error, rows } = simulation;
  const change = useChange();
  const [metric, setMetric] = useState<Metric>("mibPerSecond");
  const ended = state === "done" || state === "failed";
  const plotted = swept.length > 0 && rows.length > 0;
  const tools = (
    <>
      {!ended && <progress value={progress} aria-label={`Progress of simulation ${id}`} />}
      {plotted && (
        <SelectField<Metric>
          bare
          label="Plot"
          options={Object.keys(METRICS) as Metric[]}
          describe={(name) => METRICS[name]}
          value={metric}
          onChange={setMetric}
        />
      )}
      {rows.length > 0 && (
        <Download label="Download CSV" path={`simulations/${id}/csv`} file={`simulation-${id}.csv`} />
      )}
      <ActionButton
        label={ended ? "Delete" : "Stop"}
        title={`${ended ? "Delete" : "Stop"} simulation ${id}`}
        action={() => change("DELETE", `simulations/${id}`)}
      />
    </>
  );
  const columns = swept.map(
    (name): Column<Row> => ({ heading: labelOf(name), cell: (row) => showValue(name, row.parameters[name]) }),
  );
  return (
    <Card title={`${id}. ${MODEL_NAMES[model]}`} note={formatSettings(parameters)} tools={tools}>
      <Failure reason={error} />
      <div class="results">
        {plotted && (
          <img
            alt={`${METRICS[metric]} by ${swept.join(" and ")}`}
            src={`data:image/svg+xml,${encodeURIComponent(plotOf(rows, swept, metric))}`}
          />
        )}
        {rows.length > 0 && (
          <div>
            <Table
              label={`Results of simulation ${id}`}
              rows={rows}
              keyOf={(row) => rows.indexOf(row)}
              columns={[...columns, ...FIGURES]}
            />
          </div>
        )}
      </div>
    </Card>
  );
}

export function SimulatePage(): VNode {
  return (
    <>
      <PageHeader
        title="Simulate"
        summary="A workload on modelled disks, in simulated time. A list with commas makes a sweep."
      />
      <div class="card">
        <SimulationForm />
      </div>
      <Loaded resource={usePolled<Page<SimulationInfo>>("simulations")}>
        {({ items }) => items.toReversed().map((simulation) => <Result key={simulation.id} simulation={simulation} />)}
      </Loaded>
    </>
  );
}
