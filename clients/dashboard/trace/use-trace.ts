import { useEffect, useState } from "preact/hooks";
import type { TracedCommand, TraceEvent } from "../../../server/api/types.js";
import { reasonOf, send } from "../api/request.js";

const KEPT = 500;
const DRAW_MILLISECONDS = 250;
const RETRY_MILLISECONDS = 2000;

export interface Trace {
  /** Newest first, each with a number of its own. */
  readonly commands: readonly (TracedCommand & { readonly number: number })[];
  readonly seen: number;
  readonly listening: boolean;
  readonly failure?: string | undefined;
}

const NOTHING: Trace = { commands: [], seen: 0, listening: false };

async function follow(query: string, signal: AbortSignal, onLines: (lines: string[]) => void): Promise<never> {
  const reader = (await send("GET", `trace?${query}`, undefined, signal)).body
    ?.pipeThrough(new TextDecoderStream())
    .getReader();
  for (let rest = "", chunk = await reader?.read(); chunk && !chunk.done; chunk = await reader?.read()) {
    const lines = (rest + chunk.value).split("\n");
    rest = lines.pop() ?? "";
    onLines(lines);
  }
  throw new Error("The server has ended the trace.");
}

/** The latest commands that fit a query. A new query starts afresh; a pause keeps what is there. */
export function useTrace(query: string, paused: boolean): Trace {
  const [trace, setTrace] = useState(NOTHING);
  useEffect(() => setTrace(NOTHING), [query]);
  useEffect(() => {
    if (paused) return undefined;
    const controller = new AbortController();
    // Under load most lines are never shown, so they are parsed only when it is time to draw.
    let [waiting, skipped]: [string[], number] = [[], 0];
    const gather = (lines: string[]): void => {
      skipped += Math.max(0, waiting.length + lines.length - KEPT);
      waiting = waiting.concat(lines).slice(-KEPT);
    };
    const draw = (): void => {
      if (waiting.length === 0) return;
      const events: TraceEvent[] = waiting.map((line) => JSON.parse(line));
      const unseen = events.reduce((sum, event) => sum + (event.type === "dropped" ? event.commands : 0), skipped);
      [waiting, skipped] = [[], 0];
      setTrace(({ commands, seen }) => {
        const fresh = events
          .filter((event) => event.type === "command")
          .map((event, index) => ({ ...event, number: seen + unseen + index }));
        return {
          commands: [...fresh.toReversed(), ...commands].slice(0, KEPT),
          seen: seen + unseen + fresh.length,
          listening: true,
        };
      });
    };
    const drawing = setInterval(draw, DRAW_MILLISECONDS);
    let retry: number | undefined;
    const connect = (): void => {
      follow(query, controller.signal, gather).catch((error: unknown) => {
        if (controller.signal.aborted) return;
        setTrace((shown) => ({ ...shown, listening: false, failure: reasonOf(error) }));
        retry = window.setTimeout(connect, RETRY_MILLISECONDS);
      });
    };
    connect();
    return () => {
      controller.abort();
      clearInterval(drawing);
      clearTimeout(retry);
      setTrace((shown) => ({ ...shown, listening: false }));
    };
  }, [query, paused]);
  return trace;
}
