import { isIPv6 } from "node:net";
import { foldName } from "../../core/iscsi/names.js";
import type { Pair } from "../../core/iscsi/text.js";
import { formatAddress, isLoopback, isWildcard } from "../address.js";
import type { Target } from "../topology/target.js";
import type { Connection } from "./connection.js";
import type { Portal } from "./portal.js";
import type { Session } from "./session.js";

/** Where an initiator that came in by `connection` can reach a portal, if it can. */
function addressOf(portal: Portal, { localHost }: Connection): string | undefined {
  if (portal.advertised) return portal.advertised;
  const { host, port } = portal.address;
  if (isWildcard(host))
    return isIPv6(host) === isIPv6(localHost) ? formatAddress({ host: localHost, port }) : undefined;
  return isLoopback(host) && !isLoopback(localHost) ? undefined : formatAddress(portal.address);
}

function addresses(portals: readonly Portal[], connection: Connection): Pair[] {
  // With no address at all, an initiator goes on using the one that it discovered us by (RFC 7143 appendix C).
  if (connection.portal.advertised === false) return [];
  const others = portals.filter((portal) => portal !== connection.portal && portal.advertised !== false);
  return [connection.portal, ...others].flatMap((portal): Pair[] => {
    const address = addressOf(portal, connection);
    return address ? [["TargetAddress", `${address},${portal.groupTag}`]] : [];
  });
}

/** RFC 7143 appendix C. A target is listed only to those whom it might let in. */
export function sendTargets(
  value: string,
  session: Session,
  connection: Connection,
  targets: readonly Target[],
  portals: readonly Portal[],
): Pair[] {
  if (session.target && value === "All") return [["SendTargets", "Reject"]];
  const wanted = value === "" ? session.target?.iqn : foldName(value);
  const visible = (target: Target): boolean =>
    (value === "All" || target.iqn === wanted) &&
    (session.target ?? target) === target &&
    target.allows(session.initiatorName) &&
    (!session.account || target.accepts(session.account));
  const where = addresses(portals, connection);
  return targets.filter(visible).flatMap(({ iqn }): Pair[] => [["TargetName", iqn], ...where]);
}
