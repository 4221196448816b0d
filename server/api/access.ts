import { createHash, timingSafeEqual } from "node:crypto";
import type { FastifyRequest } from "fastify";
import { isLoopback } from "../address.js";
import { type Problem, problem } from "./problem.js";

function hostOf(url: string): URL | undefined {
  return URL.canParse(url) ? new URL(url) : undefined;
}

function namesThisMachine(host: string): boolean {
  const hostname = hostOf(`http://${host}`)?.hostname ?? "";
  return (
    /(^|\.)localhost$/.test(hostname) || hostname === "[::1]" || (/^[\d.]+$/.test(hostname) && isLoopback(hostname))
  );
}

/** Hashing first hides the length as well. */
function sameSecret(a: string, b: string): boolean {
  return timingSafeEqual(createHash("sha256").update(a).digest(), createHash("sha256").update(b).digest());
}

/** Why a request may not be served. `open` routes need no token. */
export function refuseAccess(
  { headers, query }: FastifyRequest,
  token: string | undefined,
  open: boolean,
): Problem | undefined {
  const { host = "", origin, authorization = "", upgrade } = headers;
  // A page whose own name has been pointed at 127.0.0.1 passes the origin check. With a token it gains nothing by that.
  if (token === undefined && !namesThisMachine(host)) {
    return problem("forbidden-host", "without a token, the server answers only to localhost and loopback addresses");
  }
  if (origin !== undefined && hostOf(origin)?.host !== host.toLowerCase()) {
    return problem("forbidden-origin", "pages of other origins may not use this server");
  }
  if (token === undefined || open) return undefined;
  // A browser cannot set a header on a WebSocket.
  const offered = /^Bearer +(.+)$/i.exec(authorization)?.[1] ?? (upgrade && (query as { token?: unknown }).token);
  return typeof offered === "string" && sameSecret(offered, token)
    ? undefined
    : problem("unauthorized", "send the server's token as Authorization: Bearer TOKEN");
}
