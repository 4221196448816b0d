import type { WebSocket } from "ws";
import type { ChangeKind } from "../topology/changes.js";
import type { Api, Context } from "./context.js";
import type { ServerEvent } from "./types.js";

export const EVENTS_PATH = "/api/v1/events";

/** Changes that come together go out as one event. */
const GATHER_MILLISECONDS = 50;

/** The WebSocket. A reader has at most one event of each type on its way, so a slow one costs nothing but its own events. */
export function eventRoutes(api: Api, { topology, sampler }: Context): void {
  /** With the kinds of change that each has yet to hear of. */
  const readers = new Map<WebSocket, Set<ChangeKind>>();
  let gathering: NodeJS.Timeout | undefined;
  const text = (event: ServerEvent): string => JSON.stringify(event);
  const counters = (): string => text({ type: "counters", ...sampler.counters() });

  const sendChanges = (): void => {
    gathering = undefined;
    for (const [socket, kinds] of readers) {
      if (kinds.size === 0 || socket.bufferedAmount > 0) continue;
      socket.send(text({ type: "changed", kinds: [...kinds] }));
      kinds.clear();
    }
  };

  topology.changes.listener = (kind): void => {
    for (const kinds of readers.values()) kinds.add(kind);
    if (readers.size > 0 && !gathering) gathering = setTimeout(sendChanges, GATHER_MILLISECONDS).unref();
  };

  sampler.onSample = (): void => {
    const ready = [...readers.keys()].filter((socket) => socket.bufferedAmount === 0);
    sendChanges();
    if (ready.length === 0) return;
    const event = counters();
    for (const socket of ready) socket.send(event);
  };

  api.get(EVENTS_PATH, { websocket: true }, (socket) => {
    readers.set(socket, new Set());
    socket.on("close", () => readers.delete(socket));
    socket.send(counters());
  });

  // A reader that has stopped would not answer a closing handshake either.
  api.addHook("preClose", async () => {
    for (const socket of readers.keys()) socket.terminate();
  });
}
