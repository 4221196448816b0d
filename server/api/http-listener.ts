import { createServer, type IncomingMessage, type RequestListener, type Server } from "node:http";
import type { Socket } from "node:net";
import type { Duplex } from "node:stream";
import { type Address, listen } from "../address.js";
import { HttpPeer, overLimit } from "./http-peer.js";
import { PROBLEM_TYPE, problem } from "./problem.js";

const MAX_CONNECTIONS = 256;
/** They stay for good, and must leave room for requests. */
const MAX_WEB_SOCKETS = MAX_CONNECTIONS / 2;
/** A connection that has asked nothing for this long gives up its place when there is no other. */
const DISPENSABLE_SECONDS = 2;

const stillStarting: RequestListener = (_request, response) => {
  const body = problem("starting", "the server is starting");
  response.writeHead(body.status, { "content-type": PROBLEM_TYPE, "retry-after": "1" }).end(JSON.stringify(body));
};

/** A request's head as it came, but for its offer of another protocol. */
function withoutUpgrade({ method, url, httpVersion, rawHeaders }: IncomingMessage): Buffer {
  const fields = rawHeaders.flatMap((name, at) =>
    at % 2 === 0 && name.toLowerCase() !== "upgrade" ? `${name}: ${rawHeaders[at + 1]}\r\n` : [],
  );
  return Buffer.from(`${method} ${url} HTTP/${httpVersion}\r\n${fields.join("")}\r\n`, "latin1");
}

/** The HTTP socket. Like the portals it is bound before the data is opened, and answers 503 until it is. */
export class HttpListener {
  readonly server: Server;
  /** It never listens. It gets the `upgrade` events that are meant for the WebSocket, and no others. */
  readonly webSocketServer: Server = createServer();
  readonly address: Address;
  readonly #peers = new Map<Duplex, HttpPeer>();
  readonly #timer: NodeJS.Timeout;
  #handler = stillStarting;

  static async bind(address: Address): Promise<HttpListener> {
    const server = createServer({ requestTimeout: 0, headersTimeout: 0 });
    // Beyond the limit we still take some connections, so as to tell them why they are refused.
    server.maxConnections = 2 * MAX_CONNECTIONS;
    return new HttpListener(server, await listen(server, address, "HTTP"));
  }

  private constructor(server: Server, address: Address) {
    this.server = server;
    this.address = address;
    this.#timer = setInterval(() => {
      for (const peer of this.#peers.values()) peer.tick();
    }, 1000).unref();
    server.on("connection", (socket) => this.#accept(socket));
    server.on("request", (request, response) => {
      if (this.#peers.get(request.socket)?.admit(request, response)) this.#handler(request, response);
    });
  }

  serve(handler: RequestListener, webSocketPath: string): void {
    this.#handler = handler;
    this.server.on("upgrade", (request, socket, rest) => {
      const { method, url = "", headers } = request;
      if (method === "GET" && url.split("?")[0] === webSocketPath && headers.upgrade?.toLowerCase() === "websocket") {
        if (this.#upgrade(socket)) this.webSocketServer.emit("upgrade", request, socket, rest);
        return;
      }
      // `curl --http2` and Java offer h2c with every request. Node has let go of the socket, so it starts afresh.
      socket.unshift(Buffer.concat([withoutUpgrade(request), rest]));
      this.server.emit("connection", socket);
    });
  }

  close(): Promise<void> {
    clearInterval(this.#timer);
    const closed = new Promise<void>((resolve) => this.server.close(() => resolve()));
    for (const peer of this.#peers.values()) peer.destroy();
    return closed;
  }

  #accept(socket: Socket): void {
    if (this.#peers.has(socket)) return;
    const refusal = this.#makeRoom() ? undefined : overLimit(`over the limit of ${MAX_CONNECTIONS} HTTP connections`);
    this.#peers.set(socket, new HttpPeer(socket, refusal));
    socket.once("close", () => this.#peers.delete(socket));
  }

  #makeRoom(): boolean {
    if (this.#peers.size < MAX_CONNECTIONS) return true;
    const admitted = [...this.#peers].filter(([socket, { refusal }]) => !refusal && !socket.destroyed);
    if (admitted.length < MAX_CONNECTIONS) return true;
    const [, idler] = admitted.find(([, { idleSeconds }]) => idleSeconds >= DISPENSABLE_SECONDS) ?? [];
    idler?.destroy();
    return idler !== undefined;
  }

  #upgrade(socket: Duplex): boolean {
    const peer = this.#peers.get(socket);
    const full = [...this.#peers.values()].filter(({ upgraded }) => upgraded).length >= MAX_WEB_SOCKETS;
    const refusal = full ? overLimit(`over the limit of ${MAX_WEB_SOCKETS} WebSockets`) : peer?.refusal;
    if (refusal) peer?.dismiss(refusal);
    else peer?.upgrade();
    return peer !== undefined && !refusal;
  }
}
