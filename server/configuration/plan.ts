import { open } from "node:fs/promises";
import { resolve } from "node:path";
import { configure } from "../../core/profiles/options.js";
import { codeOf, messageOf } from "../../core/spindle-error.js";
import { type Names, planFault } from "../faults/check.js";
import { editPage, pageNamed } from "../topology/mode-pages.js";
import { checkPortal } from "../topology/portals.js";
import { InvalidField } from "../topology/refusals.js";
import type { VolumeSpec } from "../topology/schemas.js";
import type { TargetRecord } from "../topology/target.js";
import { checkLuns, planTarget } from "../topology/target.js";
import type { Topology } from "../topology/topology.js";
import {
  blocksIn,
  planClone,
  planVolume,
  profileNamed,
  reviseVolume,
  type VolumeRecord,
} from "../topology/volume-record.js";
import { SEEDING } from "../topology/volumes.js";
import type { ConfigurationFile } from "./file.js";
import { planInterconnects } from "./interconnects.js";
import { checkReach, type Surroundings } from "./reach.js";
import type { DeclaredVolume } from "./schema.js";

const QCOW2_MAGIC = "QFI\xfb";

export interface VolumeStep {
  readonly name: string;
  readonly declared: DeclaredVolume;
  readonly spec: VolumeSpec;
  readonly record: VolumeRecord;
  /** The file to fill it from, if that is still to be done. */
  readonly image: string | undefined;
}

async function imageSize(path: string): Promise<number> {
  const file = await open(path).catch((error) => {
    throw new InvalidField(
      ["image"],
      `cannot be read: ${codeOf(error) === "ENOENT" ? `there is no file ${path}` : messageOf(error)}`,
    );
  });
  try {
    const stats = await file.stat();
    if (!stats.isFile()) throw new InvalidField(["image"], "is not a plain file");
    const { buffer } = await file.read(Buffer.alloc(QCOW2_MAGIC.length));
    if (buffer.toString("latin1") === QCOW2_MAGIC)
      throw new InvalidField(["image"], "is qcow2; make it raw with qemu-img convert -O raw");
    return stats.size;
  } finally {
    await file.close();
  }
}

function planCloneOf(
  spec: VolumeSpec,
  from: string,
  earlier: readonly VolumeStep[],
  topology: Topology | undefined,
): VolumeRecord {
  const source = earlier.find(({ name, declared }) =>
    declared.snapshots?.some((snapshot) => from === `${name}@${snapshot}`),
  );
  const volume = topology?.volumes.find(from.split("@")[0] ?? "");
  if (source && !(volume && topology?.snapshots.find(volume, from.split("@")[1] ?? "")))
    return planClone(spec, source.record, source.record);
  if (!topology) throw new InvalidField(["from"], `names ${JSON.stringify(from)}, which no volume above it declares`);
  const origin = topology.volumes.origin(from);
  return planClone(spec, origin.source, origin.snapshot);
}

async function planStep(
  name: string,
  declared: DeclaredVolume,
  file: ConfigurationFile,
  earlier: readonly VolumeStep[],
  topology: Topology | undefined,
): Promise<VolumeStep> {
  const { image: given, snapshots, modePages = {}, paths: _paths, ...spec } = declared;
  const existing = topology?.volumes.find(name);
  const unfilled = !existing || topology?.store.catalog.get(SEEDING + name) !== undefined;
  const image = given !== undefined && unfilled ? resolve(file.directory, given) : undefined;
  if (given !== undefined && spec.from !== undefined) throw new InvalidField(["image"], "cannot go with from");
  if (snapshots?.length && spec.options?.encrypted)
    throw new InvalidField(["snapshots"], "cannot go with options.encrypted");
  const imageBytes = image === undefined ? 0 : await imageSize(image);

  let record: VolumeRecord;
  if (existing) {
    // It may have been grown since, and nothing here ever takes data away.
    if (spec.size !== undefined && blocksIn(spec.size, existing.record.blockSize) < existing.record.blocks)
      spec.size = undefined;
    record = reviseVolume(name, existing.record, spec, existing.unit.protectionType);
  } else if (spec.from === undefined) {
    const { blockSizes, media } = profileNamed(spec.profile ?? "modern");
    const blockSize = spec.blockSize || blockSizes[0] || 1;
    if (image !== undefined) spec.size ??= Math.max(media.minBlocks, Math.ceil(imageBytes / blockSize)) * blockSize;
    record = planVolume(spec);
  } else record = planCloneOf(spec, spec.from, earlier, topology);
  if (imageBytes > record.blocks * record.blockSize)
    throw new InvalidField(["size"], `is less than the image, which has ${imageBytes} bytes`);

  for (const [pageName, values] of Object.entries(modePages)) {
    const page = pageNamed(configure(profileNamed(record.profile), record.options), pageName, ["modePages", pageName]);
    editPage(page, existing?.unit.modes.current(page) ?? page.defaults, values, ["modePages", pageName]);
  }
  return { name, declared, spec, record, image };
}

/** Checks all of a configuration against what is stored, or without a topology against an empty store. */
export async function planConfiguration(
  file: ConfigurationFile,
  topology: Topology | undefined,
  surroundings: Surroundings,
): Promise<VolumeStep[]> {
  const { portals = {}, volumes = {}, targets = {}, faults = {} } = file.content;
  for (const [name, spec] of Object.entries(portals))
    file.at(["portals", name], () => (topology ? topology.portals.plan(name, spec) : checkPortal(spec)));

  const steps: VolumeStep[] = [];
  for (const [name, declared] of Object.entries(volumes)) {
    steps.push(
      await planStep(name, declared, file, steps, topology).catch((error) =>
        Promise.reject(file.explain(["volumes", name], error)),
      ),
    );
  }

  const exists = (volume: string): boolean =>
    Object.hasOwn(volumes, volume) || topology?.volumes.find(volume) !== undefined;
  const owners = new Map<TargetRecord["iqn"], string>();
  for (const [name, spec] of Object.entries(targets)) {
    file.at(["targets", name], () => {
      checkLuns(spec, exists);
      const { iqn } = topology ? topology.targets.plan(name, spec, exists) : planTarget(name, spec);
      if (owners.has(iqn)) throw new InvalidField(["iqn"], `is that of target ${owners.get(iqn)} as well`);
      owners.set(iqn, name);
    });
  }
  const interconnects = planInterconnects(file, topology);
  const names: Names = {
    volume: (name) => steps.find((step) => step.name === name)?.record ?? topology?.volumes.find(name)?.record,
    has: (kind, name) =>
      kind === "portal"
        ? Object.hasOwn(portals, name) || surroundings.portals.some((portal) => portal.name === name)
        : interconnects.get(name)?.kind === kind,
  };
  for (const [name, spec] of Object.entries(faults)) file.at(["faults", name], () => planFault(spec, names));
  checkReach(file, surroundings);
  return steps;
}
