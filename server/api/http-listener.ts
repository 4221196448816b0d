import { createServer, type RequestListener, type Server } from "node:http";
import { type Address, listen } from "../address.js";
import { PROBLEM_TYPE, problem } from "./problem.js";

const MAX_CONNECTIONS = 256;
const HEADERS_MILLISECONDS = 30_000;
const SILENCE_MILLISECONDS = 300_000;

const stillStarting: RequestListener = (_request, response) => {
  const body = problem("starting", "the server is starting");
  response.writeHead(body.status, { "content-type": PROBLEM_TYPE, "retry-after": "1" }).end(JSON.stringify(body));
};

/** The HTTP socket. Like the portals it is bound before the data is opened, and answers 503 until it is. */
export class HttpListener {
  readonly server: Server;
  readonly address: Address;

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

  serve(handler: RequestListener): void {
    this.server.off("request", stillStarting).on("request", handler);
  }

  close(): Promise<void> {
    const closed = new Promise<void>((resolve) => this.server.close(() => resolve()));
    this.server.closeAllConnections();
    return closed;
  }
}
