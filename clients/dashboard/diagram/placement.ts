import { type Graph, type GraphNode, KINDS, type Kind } from "./graph.js";

/** Beyond this a column ends in a count, and the filter finds the rest. */
const MOST_ROWS = 60;
/** Short columns are centred within this many rows, so that they stay in view beside a long one. */
const CENTRED_ROWS = 8;
/** Links that only show what could be used would bury the ones in use if there were many. */
const MOST_OFFERS = 32;

export interface PlacedColumn {
  readonly kind: Kind;
  readonly nodes: readonly GraphNode[];
  readonly hidden: number;
  /** The row of its first node. */
  readonly offset: number;
}

export interface Point {
  readonly column: number;
  readonly row: number;
}

export interface Wire {
  readonly id: string;
  readonly from: Point;
  readonly to: Point;
  /** A portal serves this target, but no one is logged in that way. */
  readonly offered: boolean;
}

export interface Placement {
  readonly columns: readonly PlacedColumn[];
  readonly wires: readonly Wire[];
  readonly rows: number;
}

type Hop = readonly [from: string, to: string];

export function wireId(from: string, to: string): string {
  return `${from}\n${to}`;
}

export function hopsOf({ logins, mappings }: Graph): Hop[] {
  return [
    ...logins.flatMap(({ initiator, portal, target }): Hop[] => [
      [initiator, portal],
      [portal, target],
    ]),
    ...mappings.map(({ target, volume }): Hop => [target, volume]),
  ];
}

/** Targets in use come first, and initiators and volumes follow their targets, which keeps crossings few. */
function ranks({ nodes, logins, mappings }: Graph): Map<string, number> {
  const used = new Set(logins.map(({ target }) => target));
  const targets = nodes.filter(({ kind }) => kind === "target");
  targets.sort((a, b) => Number(used.has(b.id)) - Number(used.has(a.id)));
  const rank = new Map(targets.map(({ id }, index) => [id, index]));
  const follow = (id: string, target: string): void => {
    rank.set(id, Math.min(rank.get(id) ?? Infinity, rank.get(target) ?? Infinity));
  };
  for (const { initiator, target } of logins) follow(initiator, target);
  for (const { volume, target } of mappings) follow(volume, target);
  return rank;
}

export function place(graph: Graph): Placement {
  const rank = ranks(graph);
  const rankOf = ({ id }: GraphNode): number => rank.get(id) ?? graph.nodes.length;
  const stacks = KINDS.map((kind) => {
    const all = graph.nodes.filter((node) => node.kind === kind).sort((a, b) => rankOf(a) - rankOf(b));
    const hidden = Math.max(0, all.length - MOST_ROWS);
    return { kind, nodes: all.slice(0, MOST_ROWS), hidden, height: Math.max(1, Math.min(all.length, MOST_ROWS + 1)) };
  });
  const rows = Math.max(...stacks.map(({ height }) => height));
  const columns = stacks.map(({ height, ...stack }) => ({
    ...stack,
    offset: Math.max(0, Math.min(rows, CENTRED_ROWS) - height) / 2,
  }));

  const points = new Map<string, Point>();
  for (const [column, { nodes, offset }] of columns.entries()) {
    for (const [index, { id }] of nodes.entries()) points.set(id, { column, row: offset + index });
  }

  const wires = new Map<string, Wire>();
  const connect = ([fromId, toId]: Hop, offered: boolean): void => {
    const [id, from, to] = [wireId(fromId, toId), points.get(fromId), points.get(toId)];
    if (from && to) wires.set(id, { id, from, to, offered });
  };
  const portals = graph.nodes.filter(({ kind, broken }) => kind === "portal" && !broken);
  const targets = graph.nodes.filter(({ kind }) => kind === "target");
  if (portals.length * targets.length <= MOST_OFFERS) {
    for (const portal of portals) for (const target of targets) connect([portal.id, target.id], true);
  }
  for (const hop of hopsOf(graph)) connect(hop, false);
  return { columns, wires: [...wires.values()], rows };
}
