import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Bus, BusPhase } from "../../../server/api/types.js";
import { usePolled } from "../api/live.js";
import { CheckField } from "../controls/fields.js";
import { Card, Empty, Loaded } from "../controls/layout.js";
import { Table } from "../controls/table.js";
import { formatCount } from "../format.js";
import { href } from "../shell/route.js";
import { formatNanoseconds } from "./kinds.js";

const LANES: readonly [label: string, phases: readonly BusPhase["phase"][], colour: string][] = [
  ["Arbitration", ["arbitration", "qas"], "other"],
  ["Selection", ["selection", "reselection", "training"], "other"],
  ["Message out", ["message-out"], "tail"],
  ["Command", ["command"], "tail"],
  ["Data out", ["data-out", "dt-data-out"], "write"],
  ["Data in", ["data-in", "dt-data-in"], "read"],
  ["Status", ["status"], "tail"],
  ["Message in", ["message-in"], "tail"],
  ["Reset", ["reset"], "bad"],
];
const SHOWN = 48;
const [LEFT, WIDTH, LANE] = [96, 1100, 22];

/** A phase takes from nanoseconds to seconds, so only the logarithm of its time lets all of them show. */
function stretch(nanoseconds: number, toScale: boolean): number {
  return toScale ? nanoseconds : Math.log1p(nanoseconds / 100);
}

function Timeline({ spans, toScale }: { spans: readonly BusPhase[]; toScale: boolean }): VNode {
  let reached = 0;
  const placed = spans.map((span, index) => {
    const from = reached + stretch(Math.max(0, span.start - (spans[index - 1]?.end ?? span.start)), toScale);
    reached = from + stretch(span.end - span.start, toScale);
    return { span, from, to: reached };
  });
  const scale = (WIDTH - LEFT) / (reached || 1);
  const elapsed = (spans.at(-1)?.end ?? 0) - (spans[0]?.start ?? 0);
  return (
    <svg
      class="timeline"
      viewBox={`0 0 ${WIDTH} ${(LANES.length + 1) * LANE}`}
      role="img"
      aria-label="The latest phases, a lane for each kind"
    >
      {LANES.map(([label], lane) => (
        <g key={label}>
          <text y={(lane + 0.7) * LANE}>{label}</text>
          <path d={`M${LEFT} ${(lane + 0.5) * LANE}H${WIDTH}`} />
        </g>
      ))}
      {placed.map(({ span, from, to }) => {
        const lane = LANES.findIndex(([, phases]) => phases.includes(span.phase));
        return (
          <rect
            key={`${span.start} ${span.phase}`}
            class={span.detail.endsWith("damaged") ? "bad" : LANES[lane]?.[2]}
            x={LEFT + from * scale}
            y={lane * LANE + 3}
            width={Math.max(1, (to - from) * scale)}
            height={LANE - 6}
            rx={2}
          >
            <title>
              {[span.phase, formatNanoseconds(span.end - span.start), span.detail].filter(Boolean).join(" · ")}
            </title>
          </rect>
        );
      })}
      <text x={WIDTH} y={(LANES.length + 0.8) * LANE} text-anchor="end">
        {formatNanoseconds(elapsed)} in all{toScale ? "" : "; widths are logarithmic"}
      </text>
    </svg>
  );
}

export function BusTimeline({ path }: { path: string }): VNode {
  const [paused, setPaused] = useState(false);
  const [toScale, setToScale] = useState(false);
  const resource = usePolled<{ spans: BusPhase[] }>(`${path}/timeline`, { paused });
  const tools = (
    <>
      <CheckField label="To scale" value={toScale} onChange={setToScale} />
      <CheckField label="Freeze" value={paused} onChange={setPaused} />
    </>
  );
  return (
    <Card title="Phases" note="The bus is free between them." tools={tools}>
      <Loaded resource={resource}>
        {({ spans }) =>
          spans.length === 0 ? (
            <Empty title="Nothing has crossed it yet" />
          ) : (
            <>
              <div class="scroller">
                <Timeline spans={spans.slice(-SHOWN)} toScale={toScale} />
              </div>
              <details>
                <summary>As a list</summary>
                <Table
                  label="Phases"
                  rows={spans.slice(-SHOWN)}
                  keyOf={({ start, phase }) => `${start} ${phase}`}
                  columns={[
                    { heading: "Phase", cell: ({ phase }) => phase },
                    { heading: "Target", kind: "number", cell: ({ target }) => target },
                    { heading: "Time", kind: "number", cell: ({ start, end }) => formatNanoseconds(end - start) },
                    { heading: "Bytes", kind: "number", cell: ({ bytes }) => formatCount(bytes) },
                    { heading: "Detail", cell: ({ detail }) => <code>{detail}</code> },
                  ]}
                />
              </details>
            </>
          )
        }
      </Loaded>
    </Card>
  );
}

export function BusDevices({ bus: { devices, capacity } }: { bus: Bus }): VNode {
  return (
    <Card title="Targets" note={`It has room for ${capacity}.`}>
      <Table
        label="Targets on the bus"
        rows={devices}
        keyOf={({ id }) => id}
        empty={<Empty title="No volumes">Choose this bus in a target's LUN map.</Empty>}
        columns={[
          { heading: "ID", cell: ({ id }) => id },
          { heading: "Volume", cell: ({ volume }) => <a href={href("volumes", volume)}>{volume}</a> },
          { heading: "Agreement", cell: ({ agreement }) => agreement },
          { heading: "MB/s", kind: "number", cell: ({ megabytesPerSecond }) => Number(megabytesPerSecond.toFixed(1)) },
        ]}
      />
    </Card>
  );
}
