import type { VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import { useLive } from "../api/live.js";
import { TextField } from "../controls/fields.js";
import { Icon } from "../controls/icon.js";
import { Card } from "../controls/layout.js";
import { formatCompact, formatCount } from "../format.js";
import { href } from "../shell/route.js";
import { buildGraph, type Graph, type GraphNode, KINDS, type Kind, search, trace } from "./graph.js";
import { hopsOf, type PlacedColumn, place, type Wire, wireId } from "./placement.js";
import { trafficOf } from "./traffic.js";

/** Across, the unit is a hundredth of the diagram's width; down, a pixel. The style sheet agrees with both. */
const COLUMN_WIDTH = 19;
const COLUMN_PITCH = 27;
const ROW_PITCH = 56;

const COLUMNS: Record<Kind, { heading: string; section: string; none: string }> = {
  initiator: { heading: "Initiators", section: "sessions", none: "No one is logged in" },
  portal: { heading: "Portals", section: "portals", none: "No portals" },
  target: { heading: "Targets", section: "targets", none: "No targets yet" },
  volume: { heading: "Volumes", section: "volumes", none: "No volumes yet" },
};

interface Lighting {
  readonly traffic: ReadonlyMap<string, number>;
  /** While a node is pointed at, the nodes and wires on its paths. */
  readonly traced: ReadonlySet<string> | undefined;
}

function pathsThrough(graph: Graph, id: string | undefined): Set<string> | undefined {
  if (id === undefined || !graph.nodes.some((node) => node.id === id)) return undefined;
  const part = trace(graph, new Set([id]));
  return new Set([...part.nodes.map((node) => node.id), ...hopsOf(part).map((hop) => wireId(...hop))]);
}

export function Diagram(): VNode {
  const live = useLive();
  const [filter, setFilter] = useState("");
  const [pointed, setPointed] = useState<string>();
  const whole = useMemo(() => buildGraph(live.topology), [live.topology]);
  const graph = useMemo(() => search(whole, filter), [whole, filter]);
  const { columns, wires, rows } = useMemo(() => place(graph), [graph]);
  const traced = useMemo(() => pathsThrough(graph, pointed), [graph, pointed]);
  const lighting = { traffic: trafficOf(whole, live), traced };
  const height = rows * ROW_PITCH;

  return (
    <Card
      title="Topology"
      note="Figures are IOPS. Point at a node to trace its paths."
      tools={
        <TextField
          bare
          type="search"
          label="Filter the topology"
          placeholder="Filter by name"
          value={filter}
          onChange={setFilter}
        />
      }
    >
      <div class="scroller diagram">
        <div class="diagram-headings" aria-hidden="true">
          {KINDS.map((kind) => (
            <span key={kind}>{COLUMNS[kind].heading}</span>
          ))}
        </div>
        <div class="diagram-body">
          <svg viewBox={`0 0 100 ${height}`} height={height} preserveAspectRatio="none" aria-hidden="true">
            {wires.map((wire) => (
              <Curve key={wire.id} wire={wire} lighting={lighting} />
            ))}
          </svg>
          {columns.map((column) => (
            <Stack
              key={column.kind}
              column={column}
              filtered={graph !== whole}
              lighting={lighting}
              onPoint={setPointed}
            />
          ))}
        </div>
      </div>
    </Card>
  );
}

function Curve({
  wire: { id, from, to, offered },
  lighting: { traffic, traced },
}: {
  wire: Wire;
  lighting: Lighting;
}): VNode {
  const [left, right] = [from.column * COLUMN_PITCH + COLUMN_WIDTH, to.column * COLUMN_PITCH];
  const [start, end] = [(from.row + 0.5) * ROW_PITCH, (to.row + 0.5) * ROW_PITCH];
  const middle = (left + right) / 2;
  const curve = `M${left} ${start}C${middle} ${start} ${middle} ${end} ${right} ${end}`;
  const iops = traffic.get(id);
  return (
    <g class={traced && (traced.has(id) ? "traced" : "dimmed")}>
      <path d={curve} class={offered ? "wire offered" : "wire"} />
      {iops && <path d={curve} class="wire busy" stroke-width={1.5 + Math.log10(1 + iops) / 2} />}
    </g>
  );
}

interface Pointable {
  lighting: Lighting;
  onPoint(id: string | undefined): void;
}

function Stack({ column, filtered, ...pointable }: Pointable & { column: PlacedColumn; filtered: boolean }): VNode {
  const { kind, nodes, hidden, offset } = column;
  const { heading, section, none } = COLUMNS[kind];
  return (
    <ul aria-label={heading} style={{ paddingTop: `${offset * ROW_PITCH}px` }}>
      {nodes.map((node) => (
        <li key={node.id}>
          <NodeLink node={node} {...pointable} />
        </li>
      ))}
      {nodes.length === 0 && (
        <li>
          <span class="node vacant">{filtered ? "No match" : none}</span>
        </li>
      )}
      {hidden > 0 && (
        <li>
          <a class="node vacant" href={href(section)}>
            and {formatCount(hidden)} more
          </a>
        </li>
      )}
    </ul>
  );
}

function NodeLink({ node, lighting: { traffic, traced }, onPoint }: Pointable & { node: GraphNode }): VNode {
  const iops = traffic.get(node.id);
  const classes = ["node", node.kind, node.broken && "broken", traced && !traced.has(node.id) && "dimmed"];
  return (
    <a
      class={classes.filter(Boolean).join(" ")}
      href={node.href}
      title={`${node.name}\n${node.detail}`}
      onMouseEnter={() => onPoint(node.id)}
      onMouseLeave={() => onPoint(undefined)}
      onFocus={() => onPoint(node.id)}
      onBlur={() => onPoint(undefined)}
    >
      <Icon name={node.kind} />
      <b>{node.label}</b>
      <small>{node.detail}</small>
      {iops && <span class="rate">{formatCompact(Math.ceil(iops))}</span>}
    </a>
  );
}
