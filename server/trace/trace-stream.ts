import { Readable } from "node:stream";
import type { TracedCommand, TraceEvent, TraceFilter } from "./schemas.js";
import type { Tracer } from "./tracer.js";

const MAX_UNREAD_BYTES = 2 ** 20;
const GATHER_MILLISECONDS = 20;
const IDLE_MILLISECONDS = 10_000;

/** A trace as lines of JSON. What a slow reader has no room for is counted, and never holds up a command. */
export class TraceStream extends Readable {
  readonly #unsubscribe: () => void;
  readonly #heartbeat: NodeJS.Timeout;
  #gathering: NodeJS.Timeout | undefined;
  #lines = "";
  #dropped = 0;

  constructor(tracer: Tracer, filter: TraceFilter) {
    super();
    this.#unsubscribe = tracer.subscribe({ filter, take: (describe) => this.#offer(describe) });
    this.#heartbeat = setInterval(() => this.#full || this.#add({ type: "idle" }), IDLE_MILLISECONDS).unref();
    this.#add({ type: "idle" });
  }

  #offer(describe: () => TracedCommand): void {
    if (this.#full || this.#dropped > 0) this.#dropped++;
    else this.#add(describe());
  }

  /** The reader has caught up. */
  override _read(): void {
    if (this.#dropped === 0) return;
    this.#add({ type: "dropped", commands: this.#dropped });
    this.#dropped = 0;
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.#unsubscribe();
    clearInterval(this.#heartbeat);
    clearTimeout(this.#gathering);
    done(error);
  }

  get #full(): boolean {
    return this.readableLength + this.#lines.length > MAX_UNREAD_BYTES;
  }

  #add(event: TraceEvent): void {
    this.#lines += `${JSON.stringify(event)}\n`;
    this.#gathering ??= setTimeout(() => {
      const lines = this.#lines;
      this.#gathering = undefined;
      this.#lines = "";
      this.push(lines);
    }, GATHER_MILLISECONDS);
  }
}
