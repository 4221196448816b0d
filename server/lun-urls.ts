import { formatAddress, reachable } from "./address.js";
import type { Portal } from "./iscsi/portal.js";
import type { Targets } from "./topology/targets.js";

export interface LunUrl {
  readonly target: string;
  readonly volume: string;
  /** As libiscsi, QEMU and our own initiator take it. */
  readonly url: string;
}

export function portalUrl(portals: readonly Portal[]): string {
  const [portal] = portals;
  return `iscsi://${portal ? portal.advertised || formatAddress(reachable(portal.address)) : ""}`;
}

/** Every mapped LUN, by way of the first portal. */
export function lunUrls(targets: Targets, portals: readonly Portal[]): LunUrl[] {
  const base = portalUrl(portals);
  return targets
    .list()
    .flatMap(({ name, iqn, record }) =>
      record.luns.map(({ lun, volume }) => ({ target: name, volume, url: `${base}/${iqn}/${lun}` })),
    );
}
