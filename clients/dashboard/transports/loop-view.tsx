import type { VNode } from "preact";
import type { Loop } from "../../../server/api/types.js";
import { Badge, Card } from "../controls/layout.js";
import { labelOf } from "../controls/settings.js";
import { Table } from "../controls/table.js";
import { counted, formatCount } from "../format.js";
import { href } from "../shell/route.js";
import { hexByte } from "./kinds.js";

type Port = Loop["devices"][number];

const RADIUS = 120;
/** With more ports than this, only the table has room for their names. */
const MOST_NAMED = 20;

const alpaOf = ({ alpa }: Port): string => (alpa === undefined ? "–" : hexByte(alpa));

function Ring({ ports }: { ports: readonly Port[] }): VNode {
  const named = ports.length <= MOST_NAMED;
  const turn = (index: number): number => (2 * Math.PI * index) / ports.length;
  const point = (index: number, radius: number): [number, number] => [
    radius * Math.sin(turn(index)),
    -radius * Math.cos(turn(index)),
  ];
  return (
    <svg class="ring" viewBox="-250 -170 500 340" role="img" aria-label={`A ring of ${counted(ports.length, "port")}`}>
      <circle class="fibre" r={RADIUS} />
      {ports.map((port, index) => {
        const [[x, y], [labelX, labelY]] = [point(index, RADIUS), point(index, RADIUS + 26)];
        const classes = [port.role, port.state !== "monitoring" && "active", !port.loggedIn && "absent"];
        const name = port.volume ?? port.role;
        return (
          <g key={port.wwn} class={classes.filter(Boolean).join(" ")}>
            <title>{`${name} · AL_PA ${alpaOf(port)} · ${labelOf(port.state)}`}</title>
            {named && (
              <path
                class="arrow"
                d="M-4 -4L4 0L-4 4z"
                transform={`rotate(${(360 * (index + 0.5)) / ports.length}) translate(0 ${-RADIUS})`}
              />
            )}
            <circle cx={x} cy={y} r={named ? 15 : Math.min(8, 340 / ports.length)} />
            {named && (
              <>
                <text x={x} y={y + 4} text-anchor="middle">
                  {alpaOf(port)}
                </text>
                <text x={labelX} y={labelY + 4} text-anchor={Math.abs(x) < 20 ? "middle" : x > 0 ? "start" : "end"}>
                  {name.length > 14 ? `${name.slice(0, 13)}…` : name}
                </text>
              </>
            )}
          </g>
        );
      })}
    </svg>
  );
}

export function LoopRing({ loop: { devices } }: { loop: Loop }): VNode {
  return (
    <div class="halves">
      <Card title="Ring" note="Frames go clockwise. A filled port is arbitrating or open.">
        <Ring ports={devices} />
      </Card>
      <Card title="Ports">
        <Table
          label="Ports on the loop"
          rows={devices}
          keyOf={({ wwn }) => wwn}
          columns={[
            { heading: "AL_PA", cell: (port) => <code>{alpaOf(port)}</code> },
            {
              heading: "Volume",
              cell: ({ volume, role }) =>
                volume ? <a href={href("volumes", volume)}>{volume}</a> : <span class="muted">{role}</span>,
            },
            { heading: "WWN", cell: ({ wwn }) => <code>{wwn}</code> },
            {
              heading: "State",
              cell: ({ state, loggedIn }) => (
                <Badge tone={loggedIn ? "good" : "plain"}>{loggedIn ? labelOf(state) : "Not logged in"}</Badge>
              ),
            },
            { heading: "Frames sent", kind: "number", cell: ({ framesSent }) => formatCount(framesSent) },
            { heading: "Received", kind: "number", cell: ({ framesReceived }) => formatCount(framesReceived) },
          ]}
        />
      </Card>
    </div>
  );
}
