import type { Live } from "../api/live.js";
import { iopsOf } from "../format.js";
import type { Graph } from "./graph.js";
import { wireId } from "./placement.js";

/** IOPS by the id of a node or wire. */
export function trafficOf(graph: Graph, { sessionCounters, volumeCounters }: Live): Map<string, number> {
  const traffic = new Map<string, number>();
  const add = (id: string, iops: number): void => {
    if (iops > 0) traffic.set(id, (traffic.get(id) ?? 0) + iops);
  };

  // The server counts by session, so each of a session's connections is given an equal share.
  const connections = new Map<number, number>();
  for (const { session } of graph.logins) connections.set(session, (connections.get(session) ?? 0) + 1);
  for (const { session, initiator, portal, target } of graph.logins) {
    const iops = iopsOf(sessionCounters.get(String(session))) / (connections.get(session) ?? 1);
    for (const id of [initiator, portal, target, wireId(initiator, portal), wireId(portal, target)]) add(id, iops);
  }

  for (const { id, kind, name } of graph.nodes) if (kind === "volume") add(id, iopsOf(volumeCounters.get(name)));
  for (const { target, volume } of graph.mappings) {
    add(wireId(target, volume), Math.min(traffic.get(target) ?? 0, traffic.get(volume) ?? 0));
  }
  return traffic;
}
