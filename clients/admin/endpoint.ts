import { Readable } from "node:stream";
import { StringDecoder } from "node:string_decoder";
import { Agent } from "undici";
import { SpindleError } from "../../core/spindle-error.js";
import type { Page } from "../../server/api/types.js";
import { networkFailure, refusal, unexpectedResponse } from "./errors.js";

export interface AdminOptions {
  /** The server's bearer token, if it has one. */
  token?: string;
  /** Milliseconds for which the server may stay silent while it owes an answer. By default 60,000; 0 for no limit. */
  timeout?: number;
}

type Method = "GET" | "PUT" | "POST" | "PATCH" | "DELETE";

interface Request {
  query?: Record<string, string | number | boolean | undefined>;
  json?: unknown;
  upload?: { chunks: AsyncIterable<Uint8Array>; length: number | undefined };
  signal?: AbortSignal;
}

const PAGE_ITEMS = 1000;
const MAX_LINE_LENGTH = 16 * 2 ** 20;

/** The path of a route under the API's prefix. A name cannot break out of its segment. */
export function route(...segments: (string | number)[]): string {
  return `/api/v1/${segments.map(encodeURIComponent).join("/")}`;
}

function parseBase(text: string): URL {
  const full = text.includes("://") ? text : `http://${text}`;
  const url = URL.canParse(full) ? new URL(full) : undefined;
  if (url && /^https?:$/.test(url.protocol) && !url.username && !url.password) return url;
  const shown = JSON.stringify(text.replace(/[^/]*@/, "...@"));
  throw new SpindleError("invalid-url", `${shown} is not of the form http://HOST:PORT`);
}

/** Where a server is, and how requests get there and fail. */
export class Endpoint {
  readonly url: string;
  readonly timeout: number;
  readonly #origin: string;
  readonly #prefix: string;
  readonly #token: string | undefined;
  // Not the global dispatcher, which a test suite may have mocked or pointed at a proxy.
  readonly #agent = new Agent();

  constructor(url: string, { token, timeout = 60_000 }: AdminOptions) {
    const { origin, pathname } = parseBase(url);
    if (token && /[^\x20-\x7e]/.test(token))
      throw new SpindleError("invalid-option", "the token may hold only printable ASCII");
    if (!Number.isInteger(timeout) || timeout < 0)
      throw new SpindleError("invalid-option", "the timeout must be a whole number of milliseconds");
    this.#origin = origin;
    this.#prefix = pathname.replace(/\/+$/, "");
    this.#token = token;
    this.url = origin + this.#prefix;
    this.timeout = timeout;
  }

  credentials(): Record<string, string> {
    return this.#token ? { authorization: `Bearer ${this.#token}` } : {};
  }

  /** The body of a successful answer, as it arrives. */
  async *chunks(method: Method, path: string, request: Request = {}): AsyncGenerator<Buffer, void> {
    const { query = {}, json, upload, signal } = request;
    const headers = this.credentials();
    if (json !== undefined) headers["content-type"] = "application/json";
    if (upload) headers["content-type"] = "application/octet-stream";
    if (upload?.length !== undefined) headers["content-length"] = String(upload.length);
    const given = Object.entries(query).filter(([, value]) => value !== undefined);
    try {
      const { statusCode, body } = await this.#agent.request({
        origin: this.#origin,
        path: this.#prefix + path,
        method,
        headers,
        query: Object.fromEntries(given),
        body: upload ? Readable.from(upload.chunks, { objectMode: false }) : JSON.stringify(json),
        // An upload is answered only when its source has ended, however slow that is.
        headersTimeout: upload ? 0 : this.timeout,
        bodyTimeout: this.timeout,
        signal,
      });
      if (statusCode >= 300) throw refusal(this.url, statusCode, await body.text());
      yield* body;
    } catch (error) {
      signal?.throwIfAborted();
      throw networkFailure(this.url, error);
    }
  }

  async bytes(method: Method, path: string, request?: Request): Promise<Buffer> {
    const chunks: Buffer[] = [];
    for await (const chunk of this.chunks(method, path, request)) chunks.push(chunk);
    return Buffer.concat(chunks);
  }

  async text(method: Method, path: string, request?: Request): Promise<string> {
    return (await this.bytes(method, path, request)).toString();
  }

  /** An answer that has a JSON value on each line. */
  async *lines<Item>(method: Method, path: string, request?: Request): AsyncGenerator<Item, void> {
    const decoder = new StringDecoder();
    let rest = "";
    for await (const chunk of this.chunks(method, path, request)) {
      const lines = (rest + decoder.write(chunk)).split("\n");
      rest = lines.pop() ?? "";
      if (rest.length > MAX_LINE_LENGTH) throw unexpectedResponse(this.url);
      for (const line of lines) yield this.#parse(line);
    }
  }

  async json<Result>(method: Method, path: string, request?: Request): Promise<Result> {
    return this.#parse(await this.text(method, path, request));
  }

  /** The items of every page. */
  async list<Item>(path: string): Promise<Item[]> {
    const items: Item[] = [];
    let after: string | undefined;
    do {
      const page: Page<Item> = await this.json("GET", path, { query: { limit: PAGE_ITEMS, after } });
      if (!Array.isArray(page?.items)) throw unexpectedResponse(this.url);
      items.push(...page.items);
      after = page.next;
    } while (after !== undefined);
    return items;
  }

  #parse<Result>(text: string): Result {
    try {
      return JSON.parse(text);
    } catch {
      throw unexpectedResponse(this.url);
    }
  }
}
