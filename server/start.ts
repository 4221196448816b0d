import { mkdtemp, rm } from "node:fs/promises";
import { isIP } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type Logger, pino } from "pino";
import { SpindleError } from "../core/spindle-error.js";
import { holdsData } from "../storage/data-directory.js";
import { Store } from "../storage/store.js";
import { type Address, formatAddress, isLoopback, parseAddress, reachable } from "./address.js";
import { keepFreedMemoryAtHand } from "./allocator.js";
import { startApi } from "./api/api.js";
import { HttpListener } from "./api/http-listener.js";
import { applyConfiguration } from "./configuration/apply.js";
import { ConfigurationFile } from "./configuration/file.js";
import { planConfiguration } from "./configuration/plan.js";
import { Portal, parsePortals } from "./iscsi/portal.js";
import { IscsiService } from "./iscsi/service.js";
import { throttledErrorLog } from "./log.js";
import { Sampler } from "./metrics/sampler.js";
import { fixedPortalName } from "./topology/portals.js";
import { Topology } from "./topology/topology.js";

export interface ServerOptions {
  /** The data directory. By default a temporary one, which `close` removes. */
  data?: string;
  /** A YAML or JSON file that declares volumes, targets and portals. With it, a new data directory gets no default disk. */
  config?: string;
  /** iSCSI portals, as `HOST:PORT` or `HOST:PORT,TAG`. By default a free port on 127.0.0.1. */
  iscsi?: string | readonly string[];
  /** For each portal in turn, the `HOST:PORT` that discovery names in its place, or `none` to name no address. */
  advertise?: string | readonly string[];
  /** The HTTP address. By default a free port on 127.0.0.1. */
  http?: string;
  /** The API's bearer token. Required if `http` is not a loopback address. */
  token?: string;
  /** Lets other machines use targets that have neither CHAP nor an allow-list. */
  allowAnonymous?: boolean;
  /** Seconds of silence after which an initiator is pinged; 0 for never. By default 15. */
  pingInterval?: number;
  /** Seconds after an unanswered ping at which the connection is dropped; 0, the default, for never. */
  pingTimeout?: number;
  /** By default nothing is logged. */
  logger?: Logger;
}

export interface Server {
  /** The first LUN of the first target, as `iscsi://HOST:PORT/IQN/LUN`; only the portal if nothing is mapped. */
  readonly url: string;
  /** Each portal as it was bound, as `HOST:PORT`. */
  readonly portals: readonly string[];
  /** The API and dashboard, as `http://HOST:PORT`. */
  readonly httpUrl: string;
  readonly data: string;
  /** Logs the initiators out, makes all data durable and frees the ports. Calling it again is harmless. */
  close(): Promise<void>;
  [Symbol.asyncDispose](): Promise<void>;
}

const ANY_FREE_PORT = "127.0.0.1:0";

function seconds(name: string, value: number): number {
  if (Number.isInteger(value) && value >= 0) return value;
  throw new SpindleError("invalid-option", `the ${name} must be a whole number of seconds`);
}

function requireToken(address: Address, token: string | undefined): void {
  if (token || isLoopback(address.host)) return;
  throw new SpindleError(
    "token-required",
    `HTTP on ${formatAddress(address)} needs a token: set SPINDLE_TOKEN or --token`,
  );
}

function firstUrl({ portals, targets }: Topology): string {
  const [portal] = portals.bound();
  const base = `iscsi://${portal ? portal.advertised || formatAddress(reachable(portal.address)) : ""}`;
  const [path = ""] = targets.list().flatMap(({ iqn, record }) => record.luns.map(({ lun }) => `/${iqn}/${lun}`));
  return base + path;
}

/** Runs every step, last first, even if some fail; then throws the first failure. */
async function unwind(steps: (() => unknown)[]): Promise<void> {
  const failures: unknown[] = [];
  for (const step of steps.toReversed()) {
    try {
      await step();
    } catch (error) {
      failures.push(error);
    }
  }
  if (failures.length > 0) throw failures[0];
}

/** Starts a server in this process. A new data directory gets a thin 1 GiB disk. */
export async function startServer(options: ServerOptions = {}): Promise<Server> {
  const log = options.logger ?? pino({ enabled: false });
  const specs = parsePortals([options.iscsi ?? ANY_FREE_PORT].flat(), [options.advertise ?? []].flat());
  const httpAddress = parseAddress(options.http ?? ANY_FREE_PORT);
  const token = options.token || undefined;
  // What a host name stands for is known only once it is bound.
  if (isIP(httpAddress.host)) requireToken(httpAddress, token);
  const { allowAnonymous = false } = options;
  const ping = {
    interval: seconds("ping interval", options.pingInterval ?? 15),
    timeout: seconds("ping timeout", options.pingTimeout ?? 0),
  };

  const file = options.config === undefined ? undefined : await ConfigurationFile.read(options.config);
  // Checking against a store means opening it, which must not be what creates one.
  if (file && (options.data === undefined || !holdsData(options.data))) {
    const portals = specs.map((spec, index) => ({ ...spec, name: fixedPortalName(index) }));
    await planConfiguration(file, undefined, { portals, targets: [], allowAnonymous });
  }

  keepFreedMemoryAtHand();
  const undo: (() => unknown)[] = [];
  try {
    const portals: Portal[] = [];
    undo.push(() => Promise.all(portals.map((portal) => portal.close())));
    for (const spec of specs) portals.push(await Portal.bind(spec));
    const http = await HttpListener.bind(httpAddress);
    undo.push(() => http.close());
    requireToken(http.address, token);

    const data = options.data ?? (await mkdtemp(join(tmpdir(), "spindle-")));
    if (options.data === undefined) undo.push(() => rm(data, { recursive: true, force: true }));
    const store = await Store.open(data, throttledErrorLog(log, {}, "background work on the store has failed"));
    undo.push(() => store.close());
    const topology = new Topology(store, portals, allowAnonymous, log);
    undo.push(() => topology.close());
    await topology.bindStoredPortals();
    if (file) await applyConfiguration(file, topology);
    await topology.seedIfNew(!file);
    topology.refuseAnonymousTargets();

    const iscsi = new IscsiService(topology, ping, log);
    undo.push(() => iscsi.close());
    const sampler = new Sampler(topology.volumes, iscsi.sessions);
    undo.push(() => sampler.stop());
    const api = await startApi(http, { topology, sessions: iscsi.sessions, sampler }, token, log);
    undo.push(() => Promise.all([http.close(), api.close()]));

    let closing: Promise<void> | undefined;
    const close = (): Promise<void> => {
      closing ??= unwind(undo);
      return closing;
    };
    return {
      get url(): string {
        return firstUrl(topology);
      },
      portals: portals.map(({ address }) => formatAddress(address)),
      httpUrl: `http://${formatAddress(reachable(http.address))}`,
      data,
      close,
      [Symbol.asyncDispose]: close,
    };
  } catch (error) {
    await unwind(undo).catch((failure) => log.error({ err: failure }, "cannot clean up after a failed start"));
    throw error;
  }
}
