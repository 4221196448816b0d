import { text } from "node:stream/consumers";
import { WebSocket } from "ws";
import type { ServerEvent } from "../../server/api/types.js";
import { type Endpoint, route } from "./endpoint.js";
import { connectionLost, networkFailure, refusal, timedOut, unexpectedResponse } from "./errors.js";

/** What a slow reader has yet to see: the newest counters, and one `changed` for all changes. So two events at most. */
class Backlog {
  readonly #events = new Map<string, ServerEvent>();

  add(event: ServerEvent): void {
    const earlier = this.#events.get(event.type);
    const merged =
      event.type === "changed" && earlier?.type === "changed"
        ? { ...event, kinds: [...new Set([...earlier.kinds, ...event.kinds])] }
        : event;
    if (event.type === "changed" || event.type === "counters") this.#events.set(event.type, merged);
  }

  take(): ServerEvent | undefined {
    const [oldest] = this.#events.values();
    if (oldest) this.#events.delete(oldest.type);
    return oldest;
  }
}

export async function* streamEvents(endpoint: Endpoint, signal?: AbortSignal): AsyncGenerator<ServerEvent, void> {
  if (signal?.aborted) return;
  const { url, timeout } = endpoint;
  const backlog = new Backlog();
  let failure: Error | undefined;
  let resume: (() => void) | undefined;
  const wake = (): void => resume?.();
  const fail = (error: Error): void => {
    failure ??= error;
    wake();
  };

  // Counters come every second, so silence means that the server is gone.
  const watchdog = timeout > 0 ? setTimeout(() => fail(timedOut(url)), timeout) : undefined;
  const socket = new WebSocket(url.replace(/^http/, "ws") + route("events"), { headers: endpoint.credentials() });
  socket.on("error", (error) => fail(networkFailure(url, error)));
  socket.on("close", () => fail(connectionLost(url)));
  socket.on("unexpected-response", (_request, response) => {
    text(response).then(
      (body) => fail(refusal(url, response.statusCode ?? 0, body)),
      (error) => fail(networkFailure(url, error)),
    );
  });
  socket.on("message", (message) => {
    watchdog?.refresh();
    try {
      backlog.add(JSON.parse(message.toString()));
      wake();
    } catch {
      fail(unexpectedResponse(url));
    }
  });
  const hangUp = (): void => {
    clearTimeout(watchdog);
    socket.terminate();
    wake();
  };
  signal?.addEventListener("abort", hangUp);

  try {
    while (!signal?.aborted) {
      const event = backlog.take();
      if (event) yield event;
      else if (failure) throw failure;
      else
        await new Promise<void>((resolve) => {
          resume = resolve;
        });
    }
  } finally {
    signal?.removeEventListener("abort", hangUp);
    hangUp();
  }
}
