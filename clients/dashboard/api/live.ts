import { createContext } from "preact";
import { useContext, useEffect, useRef, useState } from "preact/hooks";
import type { Topology } from "../../../server/api/types.js";
import type { FeedState } from "./feed.js";
import { read, reasonOf, request } from "./request.js";

export interface Live extends FeedState {
  readonly topology: Topology;
  refresh(): Promise<unknown>;
}

export const LiveContext = createContext<Live | undefined>(undefined);

export function useLive(): Live {
  const live = useContext(LiveContext);
  if (!live) throw new Error("A page was drawn before the topology arrived.");
  return live;
}

export type Change = (method: "PUT" | "POST" | "PATCH" | "DELETE", path: string, body?: unknown) => Promise<void>;

/** A change resolves once the topology shows it, so that its caller can go to what it made. */
export function useChange(): Change {
  const { refresh } = useLive();
  return async (method, path, body) => {
    await request(method, path, body);
    await refresh();
  };
}

export interface Resource<Value> {
  readonly value?: Value | undefined;
  readonly failure?: string | undefined;
}

/** Reads what the topology leaves out, and again after every change on the server. */
export function useResource<Value>(path: string, load: (path: string) => Promise<Value> = read): Resource<Value> {
  const { revision } = useLive();
  const [resource, setResource] = useState<Resource<Value> & { revision: number }>({ revision: 0 });
  useEffect(() => {
    const settle = (outcome: Resource<Value>): void =>
      setResource((shown) => (shown.revision > revision ? shown : { ...shown, ...outcome, revision }));
    load(path).then(
      (value) => settle({ value, failure: undefined }),
      (error: unknown) => settle({ failure: reasonOf(error) }),
    );
  }, [path, load, revision]);
  return resource;
}

interface Polling<Value> {
  readonly paused?: boolean;
  readonly load?: (path: string) => Promise<Value>;
}

/** Like `useResource`, for what changes without an event: it is read again every second, unless `paused`. */
export function usePolled<Value>(
  path: string,
  { paused = false, load = read<Value> }: Polling<Value> = {},
): Resource<Value> {
  const { revision, history } = useLive();
  const [resource, setResource] = useState<Resource<Value>>({});
  const reading = useRef(false);
  useEffect(() => {
    if (paused || reading.current) return;
    reading.current = true;
    load(path)
      .then(
        (value) => setResource({ value }),
        (error: unknown) => setResource((shown) => ({ ...shown, failure: reasonOf(error) })),
      )
      .finally(() => {
        reading.current = false;
      });
  }, [path, paused, load, revision, history]);
  return resource;
}
