import type { TraceEvent, TraceFilter } from "../../server/api/types.js";
import { type Endpoint, route } from "./endpoint.js";
import { connectionLost } from "./errors.js";

export async function* streamTrace(
  endpoint: Endpoint,
  query: TraceFilter,
  signal?: AbortSignal,
): AsyncGenerator<TraceEvent, void> {
  try {
    yield* endpoint.lines<TraceEvent>("GET", route("trace"), { query, signal });
  } catch (error) {
    if (signal?.aborted) return;
    throw error;
  }
  throw connectionLost(endpoint.url);
}
