import { formatSize } from "../../../core/size.js";
import type { Portal, SessionInfo, Topology } from "../../../server/api/types.js";
import { counted } from "../format.js";
import { href } from "../shell/route.js";

export const KINDS = ["initiator", "portal", "target", "volume"] as const;
export type Kind = (typeof KINDS)[number];

export interface GraphNode {
  readonly id: string;
  readonly kind: Kind;
  readonly name: string;
  readonly label: string;
  readonly detail: string;
  readonly href: string;
  readonly broken?: boolean;
}

/** One connection of a session, as the ids of the nodes that it passes. */
export interface Login {
  readonly session: number;
  readonly initiator: string;
  readonly portal: string;
  readonly target: string;
}

export interface Mapping {
  readonly target: string;
  readonly volume: string;
}

export interface Graph {
  readonly nodes: readonly GraphNode[];
  readonly logins: readonly Login[];
  readonly mappings: readonly Mapping[];
}

/** Puts node2 before node10. */
const naturally = new Intl.Collator("en", { numeric: true });

function idOf(kind: Kind, name: string): string {
  return `${kind}:${name}`;
}

function node(kind: Kind, name: string, detail: string, link: string): GraphNode {
  return { id: idOf(kind, name), kind, name, label: name, detail, href: link };
}

/** The part of an IQN after its colon is what tells hosts apart, so it is the part that gets the room. */
function initiatorNode(name: string): GraphNode {
  const [, authority, host] = /^(iqn\.[^:]+):(.+)$/.exec(name) ?? [];
  return { ...node("initiator", name, authority ?? "initiator", href("sessions", name)), label: host ?? name };
}

/** A portal on a wildcard address is not named by the address that a connection reached. */
export function portalOf(portals: readonly Portal[], session: SessionInfo, reached: string): Portal | undefined {
  const group = portals.filter(({ groupTag }) => groupTag === session.groupTag);
  const port = reached.slice(reached.lastIndexOf(":"));
  return (
    group.find(({ address }) => address === reached) ?? group.find(({ address }) => address.endsWith(port)) ?? group[0]
  );
}

export function buildGraph({ portals, targets, volumes, sessions }: Topology): Graph {
  const vias = new Map(targets.flatMap(({ luns }) => luns.flatMap(({ volume, via }) => (via ? [[volume, via]] : []))));
  return {
    nodes: [
      ...[...new Set(sessions.map(({ initiator }) => initiator))].map(initiatorNode),
      ...portals.map(({ name, address, groupTag, error }) => ({
        ...node("portal", name, error ? "not listening" : `${address} · group ${groupTag}`, href("portals")),
        broken: error !== undefined,
      })),
      ...targets.map(({ name, luns, chap, initiators }) => {
        const traits = [counted(luns.length, "LUN"), chap && "CHAP", initiators && "allow-list"];
        return node("target", name, traits.filter(Boolean).join(" · "), href("targets", name));
      }),
      ...volumes.map(({ name, size, readOnly, from, snapshots }) => {
        const traits = [
          formatSize(size),
          vias.has(name) && `via ${vias.get(name)}`,
          readOnly && "read-only",
          from && "clone",
          snapshots && counted(snapshots, "snapshot"),
        ];
        return node("volume", name, traits.filter(Boolean).join(" · "), href("volumes", name));
      }),
    ].sort((a, b) => naturally.compare(a.name, b.name)),
    logins: sessions.flatMap((session) =>
      session.connections.map(({ portal }) => ({
        session: session.id,
        initiator: idOf("initiator", session.initiator),
        portal: idOf("portal", portalOf(portals, session, portal)?.name ?? portal),
        target: idOf("target", session.target),
      })),
    ),
    mappings: targets.flatMap(({ name, luns }) =>
      luns.map(({ volume }) => ({ target: idOf("target", name), volume: idOf("volume", volume) })),
    ),
  };
}

/** The part of a graph that a command to or from any of `ids` could cross. */
export function trace(graph: Graph, ids: ReadonlySet<string>): Graph {
  const starts = ({ initiator, portal }: Login): boolean => ids.has(initiator) || ids.has(portal);
  const entered = new Set(graph.logins.filter(starts).map(({ target }) => target));
  const serving = new Set(graph.mappings.filter(({ volume }) => ids.has(volume)).map(({ target }) => target));
  const logins = graph.logins.filter((login) => starts(login) || ids.has(login.target) || serving.has(login.target));
  const mappings = graph.mappings.filter(
    ({ target, volume }) => ids.has(volume) || ids.has(target) || entered.has(target),
  );
  const kept = new Set([
    ...ids,
    ...logins.flatMap(({ initiator, portal, target }) => [initiator, portal, target]),
    ...mappings.flatMap(({ target, volume }) => [target, volume]),
  ]);
  return { nodes: graph.nodes.filter(({ id }) => kept.has(id)), logins, mappings };
}

export function search(graph: Graph, text: string): Graph {
  const wanted = text.trim().toLowerCase();
  if (!wanted) return graph;
  return trace(
    graph,
    new Set(graph.nodes.filter(({ name }) => name.toLowerCase().includes(wanted)).map(({ id }) => id)),
  );
}
