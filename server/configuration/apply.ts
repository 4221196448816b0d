import { createReadStream } from "node:fs";
import { SLICE_BYTES } from "../../core/scsi/disk.js";
import { parseAddress } from "../address.js";
import { changeModePage } from "../topology/mode-pages.js";
import { changePaths } from "../topology/path-states.js";
import type { Topology } from "../topology/topology.js";
import { SEEDING } from "../topology/volumes.js";
import type { ConfigurationFile } from "./file.js";
import { planConfiguration, type VolumeStep } from "./plan.js";

async function applyVolume({ name, declared, spec, image }: VolumeStep, topology: Topology): Promise<void> {
  const { catalog } = topology.store;
  // The mark outlasts a crash, so that half an image is not taken for the user's data at the next start.
  if (image !== undefined) await catalog.change({ [SEEDING + name]: true });
  const { volume } = await topology.putVolume(name, spec);
  if (image !== undefined) {
    await topology.importImage(name, 0, createReadStream(image, { highWaterMark: SLICE_BYTES }));
    await catalog.change({ [SEEDING + name]: undefined });
  }
  for (const snapshot of declared.snapshots ?? []) await topology.takeSnapshot(name, snapshot);
  for (const [page, values] of Object.entries(declared.modePages ?? {}))
    await changeModePage(volume.unit, page, { values });
}

/** Makes the topology have all that the file declares. What the file does not mention stays as it is. */
export async function applyConfiguration(file: ConfigurationFile, topology: Topology): Promise<void> {
  const steps = await planConfiguration(file, topology, {
    portals: topology.portals.list().map((portal) => ({ ...portal, address: parseAddress(portal.address) })),
    targets: topology.targets.list(),
    allowAnonymous: topology.allowAnonymous,
  });
  const { portals = {}, buses = {}, loops = {}, targets = {}, faults = {} } = file.content;
  const at = (path: string[], work: Promise<unknown>): Promise<unknown> =>
    work.catch((error) => Promise.reject(file.explain(path, error)));
  for (const step of steps) await at(["volumes", step.name], applyVolume(step, topology));
  for (const [name, spec] of Object.entries(buses))
    await at(["buses", name], topology.putInterconnect(topology.buses, name, spec));
  for (const [name, spec] of Object.entries(loops))
    await at(["loops", name], topology.putInterconnect(topology.loops, name, spec));
  // Targets first, since a portal that others can reach is refused while a target lacks its secret.
  for (const [name, spec] of Object.entries(targets)) await at(["targets", name], topology.putTarget(name, spec));
  for (const [name, spec] of Object.entries(portals)) await at(["portals", name], topology.putPortal(name, spec));
  for (const { name, declared } of steps) {
    if (declared.paths) await at(["volumes", name], changePaths(topology.volumes.get(name), declared.paths, "paths"));
  }
  for (const [name, spec] of Object.entries(faults)) await at(["faults", name], topology.faults.put(name, spec));
}
