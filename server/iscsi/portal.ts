import { createServer, type Server, type Socket } from "node:net";
import { SpindleError } from "../../core/spindle-error.js";
import { type Address, formatAddress, listen, parseAddress } from "../address.js";
import { MAX_CONNECTIONS } from "./limits.js";

/** A relative target port identifier has 16 bits, which the target's number and the portal group share. */
export const MAX_GROUP_TAG = 15;

export interface PortalSpec {
  readonly address: Address;
  readonly groupTag: number;
  /** What SendTargets names instead of the listening address; false for no address at all. */
  readonly advertised: string | false | undefined;
}

export function parseAdvertised(text: string | undefined): PortalSpec["advertised"] {
  return text === undefined ? undefined : text !== "none" && formatAddress(parseAddress(text));
}

/** Reads `HOST:PORT[,TAG]` lists. Each portal is a group of its own unless it names a tag. */
export function parsePortals(portals: readonly string[], advertise: readonly string[]): PortalSpec[] {
  if (portals.length === 0) throw new SpindleError("invalid-option", "at least one iSCSI portal is needed");
  if (advertise.length > portals.length)
    throw new SpindleError("invalid-option", "there are more advertised addresses than portals");
  return portals.map((text, index) => {
    const [address = "", tag = String(index + 1), ...rest] = text.split(",");
    const groupTag = Number(tag);
    if (rest.length > 0 || !Number.isInteger(groupTag) || groupTag < 1 || groupTag > MAX_GROUP_TAG) {
      throw new SpindleError(
        "invalid-option",
        `the portal group tag of ${JSON.stringify(text)} must be from 1 to ${MAX_GROUP_TAG}`,
      );
    }
    return { address: parseAddress(address), groupTag, advertised: parseAdvertised(advertise[index]) };
  });
}

/** One listening socket. It is bound before the data is opened, so that a busy port leaves the data untouched. */
export class Portal {
  readonly address: Address;
  readonly groupTag: number;
  advertised: string | false | undefined;
  readonly #server: Server;
  readonly #early: Socket[] = [];
  #accept: ((socket: Socket) => void) | undefined;

  static async bind(spec: PortalSpec): Promise<Portal> {
    const server = createServer({ pauseOnConnect: true });
    // Beyond the limit we still take some connections, so as to tell them why they are refused.
    server.maxConnections = 2 * MAX_CONNECTIONS;
    return new Portal(server, { ...spec, address: await listen(server, spec.address, "iSCSI") });
  }

  private constructor(server: Server, { address, groupTag, advertised }: PortalSpec) {
    this.#server = server;
    this.address = address;
    this.groupTag = groupTag;
    this.advertised = advertised;
    // Windows logs in the moment the port opens, and only once: it must wait, not be turned away.
    server.on("connection", (socket) =>
      this.#accept ? this.#accept(socket) : this.#early.push(socket.on("error", () => undefined)),
    );
  }

  serve(accept: (socket: Socket) => void, onError: (error: Error) => void): void {
    this.#accept = accept;
    this.#server.on("error", onError);
    for (const socket of this.#early.splice(0)) if (!socket.destroyed) accept(socket);
  }

  /** Stops listening at once, and resolves when the last connection has gone. */
  close(): Promise<void> {
    for (const socket of this.#early.splice(0)) socket.destroy();
    return new Promise((resolve) => this.#server.close(() => resolve()));
  }
}
