import type { Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "pino";
import { LoginFailure } from "../../core/iscsi/login-failure.js";
import { AsyncEvent, asyncMessage, LoginStatus } from "../../core/iscsi/pdu.js";
import type { Topology } from "../topology/topology.js";
import { Connection } from "./connection.js";
import { DISPENSABLE_SECONDS, MAX_CONNECTIONS } from "./limits.js";
import { LoginPhase } from "./login-phase.js";
import type { PingSettings } from "./path.js";
import type { Portal } from "./portal.js";
import { SessionRegistry } from "./session-registry.js";

/** How long initiators get, at shutdown, to finish their commands and log out. */
const GRACE_SECONDS = 1;

/** The iSCSI side of a server: it takes connections from the portals, keeps their time, and sees them off. */
export class IscsiService {
  readonly sessions: SessionRegistry;
  readonly #connections = new Set<Connection>();
  /** Those of them that came over the limit. */
  readonly #refused = new Set<Connection>();
  readonly #timer: NodeJS.Timeout;
  readonly #log: Logger;

  constructor(topology: Topology, ping: PingSettings, log: Logger) {
    const { portals, targets } = topology;
    this.sessions = new SessionRegistry(topology, ping, log);
    this.#log = log;
    targets.observer = this.sessions;
    // Counting ticks, not reading a clock, means that a suspended server does not blame its peers for the gap.
    this.#timer = setInterval(() => {
      for (const connection of this.#connections) connection.tick();
    }, 1000);
    portals.onOpen = (portal): void => {
      portal.serve(
        (socket) => this.#accept(socket, portal),
        (error) => log.error({ err: error }, "cannot accept a connection"),
      );
    };
    for (const portal of portals.bound()) portals.onOpen(portal);
  }

  async close(): Promise<void> {
    for (const portal of this.sessions.topology.portals.bound()) void portal.close();
    for (const connection of this.#connections) if (connection.owner instanceof LoginPhase) connection.destroy();
    for (const { connection } of this.sessions.all().flatMap(({ paths }) => [...paths.values()])) {
      connection.send(asyncMessage.encode({ event: AsyncEvent.requestLogout, parameter3: GRACE_SECONDS }));
    }
    const timeout = new AbortController();
    const gone = Promise.all([...this.#connections].map((connection) => connection.gone));
    await Promise.race([gone, sleep(GRACE_SECONDS * 1000, undefined, timeout)]);
    timeout.abort();
    clearInterval(this.#timer);
    for (const session of this.sessions.all()) session.evict("the server is shutting down");
    for (const connection of this.#connections) connection.destroy();
    await this.sessions.drained();
  }

  #accept(socket: Socket, portal: Portal): void {
    const full = !this.#makeRoom();
    const refusal = full
      ? new LoginFailure(LoginStatus.outOfResources, `over the limit of ${MAX_CONNECTIONS} connections`)
      : undefined;
    const connection = new Connection(socket, portal, this.#log);
    connection.owner = new LoginPhase(connection, this.sessions, refusal);
    this.#connections.add(connection);
    if (full) this.#refused.add(connection);
    void connection.gone.then(() => {
      this.#connections.delete(connection);
      this.#refused.delete(connection);
    });
  }

  /** Peers that connect and say nothing must not keep out those who would log in. */
  #makeRoom(): boolean {
    if (this.#connections.size - this.#refused.size < MAX_CONNECTIONS) return true;
    for (const connection of this.#connections) {
      const stalled = connection.owner instanceof LoginPhase && connection.silentSeconds >= DISPENSABLE_SECONDS;
      if (!stalled || this.#refused.has(connection)) continue;
      connection.destroy();
      this.#connections.delete(connection);
      return true;
    }
    return false;
  }
}
