import { createServer, type IncomingMessage, type RequestListener, type Server } from "node:http";
import type { Duplex } from "node:stream";
import { type Address, listen } from "../address.js";
import { PROBLEM_TYPE, problem } from "./problem.js";

const MAX_CONNECTIONS = 256;
const HEADERS_MILLISECONDS = 30_000;
const SILENCE_MILLISECONDS = 300_000;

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
  readonly #upgraded = new Set<Duplex>();

  static async bind(address: Address): Promise<HttpListener> {
    const server = createServer({ requestTimeout: 0, headersTimeout: HEADERS_MILLISECONDS }, stillStarting);
    // An import may take hours, so it is silence that is limited, not the length of a request.
    server.timeout = SILENCE_MILLISECONDS;
    server.maxConnections = MAX_CONNECTIONS;
    return new HttpListener(server, await listen(server, address, "HTTP"));
  }

  private constructor(server: Server, address: Address) {
    this.server = server;
    this.address = address;
  }

  serve(handler: RequestListener, webSocketPath: string): void {
    this.server.off("request", stillStarting).on("request", handler);
    this.server.on("upgrade", (request, socket, rest) => {
      const { method, url = "", headers } = request;
      if (method === "GET" && url.split("?")[0] === webSocketPath && headers.upgrade?.toLowerCase() === "websocket") {
        this.#upgraded.add(socket.once("close", () => this.#upgraded.delete(socket)));
        this.webSocketServer.emit("upgrade", request, socket, rest);
        return;
      }
      // `curl --http2` and Java offer h2c with every request. Node has let go of the socket, so it starts afresh.
      socket.unshift(Buffer.concat([withoutUpgrade(request), rest]));
      this.server.emit("connection", socket);
    });
  }

  close(): Promise<void> {
    const closed = new Promise<void>((resolve) => this.server.close(() => resolve()));
    this.server.closeAllConnections();
    for (const socket of this.#upgraded) socket.destroy();
    return closed;
  }
}
