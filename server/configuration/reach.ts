import { isIP } from "node:net";
import { type Address, isLoopback, parseAddress } from "../address.js";
import { checkGroups } from "../topology/path-states.js";
import { freeGroupTag } from "../topology/portals.js";
import { refuseAnonymous } from "../topology/refusals.js";
import type { TargetSpec } from "../topology/schemas.js";
import type { ConfigurationFile } from "./file.js";

/** What a server has before its configuration is applied. */
export interface Surroundings {
  readonly portals: readonly { readonly name: string; readonly address: Address; readonly groupTag: number }[];
  readonly targets: readonly { readonly name: string; readonly record: TargetSpec }[];
  readonly allowAnonymous: boolean;
}

/** Checks what turns on portals, targets and volumes together, as they will be once all of the file is applied. */
export function checkReach(file: ConfigurationFile, before: Surroundings): void {
  const { portals: newPortals = {}, targets: newTargets = {}, volumes = {} } = file.content;
  const portals = [...before.portals];
  for (const [name, { address, groupTag }] of Object.entries(newPortals)) {
    if (portals.some((portal) => portal.name === name)) continue;
    const tag = groupTag ?? file.at(["portals", name], () => freeGroupTag(portals));
    portals.push({ name, address: parseAddress(address), groupTag: tag });
  }
  const targets = { ...Object.fromEntries(before.targets.map(({ name, record }) => [name, record])), ...newTargets };

  // What a host name stands for is known only once it is bound.
  const exposed = portals.find(({ address: { host } }) => isIP(host) && !isLoopback(host));
  if (exposed && !before.allowAnonymous) {
    for (const [name, spec] of Object.entries(targets)) {
      const blamed = Object.hasOwn(newTargets, name) ? ["targets", name] : ["portals", exposed.name];
      file.at(blamed, () => refuseAnonymous(name, spec, exposed.address));
    }
  }

  const groups = [...new Set(portals.map(({ groupTag }) => groupTag))];
  for (const [name, { paths }] of Object.entries(volumes)) {
    if (!paths) continue;
    const mapped = Object.values(targets).some(({ luns }) => luns.some(({ volume }) => volume === name));
    file.at(["volumes", name], () => checkGroups(paths, mapped ? groups : [], "paths"));
  }
}
