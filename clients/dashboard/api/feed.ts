import type { Counters, ServerEvent, Topology } from "../../../server/api/types.js";
import { extendHistory, type Frame } from "./history.js";
import { apiUrl, read, reasonOf, storedToken, Unauthorized } from "./request.js";

const RETRY_MS = { first: 500, longest: 5000 };
/** Counters come every second, so this much silence means a connection that died without closing. */
const SILENCE_MS = 10_000;
/** Space used changes with every write, and no event announces it. */
const REREAD_MS = 10_000;

export type Link = "connecting" | "live" | "reconnecting" | "locked";

export interface FeedState {
  readonly link: Link;
  /** Why the link is not live. */
  readonly failure?: string | undefined;
  readonly topology?: Topology | undefined;
  /** Rises whenever anything may have changed on the server. */
  readonly revision: number;
  readonly volumeCounters: ReadonlyMap<string, Counters>;
  readonly sessionCounters: ReadonlyMap<string, Counters>;
  readonly history: readonly Frame[];
}

const NO_COUNTERS = { volumeCounters: new Map(), sessionCounters: new Map() };

/** Keeps a copy of the server's state current, across its restarts. */
export class Feed {
  state: FeedState = { link: "connecting", revision: 0, history: [], ...NO_COUNTERS };
  onChange: (state: FeedState) => void = () => {};
  #socket: WebSocket | undefined;
  /** Waits either for the next retry or for the next message. */
  #timer: number | undefined;
  #retryMs = RETRY_MS.first;
  #readAt = 0;
  #lastRead: Promise<unknown> = Promise.resolve();
  #nextRead: Promise<boolean> | undefined;

  /** Asks by HTTP first, because a browser does not say why a WebSocket was refused. */
  async connect(): Promise<void> {
    this.#hangUp();
    if (!(await this.refresh()) || this.#socket) return;
    const url = apiUrl("events");
    url.protocol = url.protocol.replace("http", "ws");
    const token = storedToken();
    if (token) url.searchParams.set("token", token);

    this.#socket = new WebSocket(url);
    this.#socket.onopen = (): void => {
      this.#retryMs = RETRY_MS.first;
      this.#update({ link: "live", failure: undefined });
      // What changed between the first read and now was announced to no one.
      this.refresh();
    };
    this.#socket.onmessage = ({ data }: MessageEvent<string>): void => this.#receive(JSON.parse(data));
    this.#socket.onclose = (): void => this.#fail(new Error("The connection to the server was lost."));
    this.#expectMessage();
  }

  /** Reads the topology again, and says whether it could. A burst of calls shares one read. */
  refresh(): Promise<boolean> {
    this.#nextRead ??= this.#lastRead.then(() => {
      this.#nextRead = undefined;
      return this.#read();
    });
    this.#lastRead = this.#nextRead;
    return this.#nextRead;
  }

  async #read(): Promise<boolean> {
    this.#readAt = performance.now();
    try {
      const topology = await read<Topology>("topology");
      this.#update({ topology, revision: this.state.revision + 1 });
      return true;
    } catch (error) {
      this.#fail(error);
      return false;
    }
  }

  #receive(event: ServerEvent): void {
    this.#expectMessage();
    if (event.type === "changed" || performance.now() - this.#readAt > REREAD_MS) this.refresh();
    if (event.type !== "counters") return;
    this.#update({
      volumeCounters: new Map(Object.entries(event.volumes)),
      sessionCounters: new Map(Object.entries(event.sessions)),
      history: extendHistory(this.state.history, event),
    });
  }

  #expectMessage(): void {
    window.clearTimeout(this.#timer);
    this.#timer = window.setTimeout(() => this.#fail(new Error("The server has stopped answering.")), SILENCE_MS);
  }

  #fail(error: unknown): void {
    this.#hangUp();
    const locked = error instanceof Unauthorized;
    this.#update({ link: locked ? "locked" : "reconnecting", failure: reasonOf(error), ...NO_COUNTERS });
    if (locked) return;
    this.#timer = window.setTimeout(() => this.connect(), this.#retryMs);
    this.#retryMs = Math.min(2 * this.#retryMs, RETRY_MS.longest);
  }

  #hangUp(): void {
    window.clearTimeout(this.#timer);
    if (!this.#socket) return;
    this.#socket.onclose = null;
    this.#socket.close();
    this.#socket = undefined;
  }

  #update(change: Partial<FeedState>): void {
    this.state = { ...this.state, ...change };
    this.onChange(this.state);
  }
}
