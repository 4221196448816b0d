import { isDeepStrictEqual } from "node:util";
import type { ChapCredentials } from "../../core/iscsi/chap.js";
import { foldName, isTolerableName, isWellFormedName, targetPortName } from "../../core/iscsi/names.js";
import type { Account } from "../../core/iscsi/target-authentication.js";
import { Protocol, type TargetPort } from "../../core/scsi/nexus.js";
import { VersionDescriptor } from "../../core/scsi/pages/standard-inquiry.js";
import { TargetDevice } from "../../core/scsi/target-device.js";
import type { Unit } from "../../core/scsi/task.js";
import { MAX_GROUP_TAG } from "../iscsi/portal.js";
import { InvalidField } from "./refusals.js";
import type { TargetSpec, TargetView } from "./schemas.js";
import type { Volume } from "./volumes.js";

/** A target as the catalog keeps it. */
export interface TargetRecord extends TargetSpec {
  readonly chap?: ChapCredentials;
  readonly mutualChap?: ChapCredentials;
  readonly iqn: string;
  /** The smallest that was free. Its relative target port identifiers come from it. */
  readonly number: number;
}

export const MAX_TARGETS = 0x10000 / (MAX_GROUP_TAG + 1);

function credentialsFor(
  field: "chap" | "mutualChap",
  spec: TargetSpec,
  present: TargetRecord | undefined,
): ChapCredentials | undefined {
  if (!spec[field]) return undefined;
  const { user, secret = present?.[field]?.secret } = spec[field];
  if (secret === undefined) throw new InvalidField([field, "secret"], "is required");
  if (/\p{Cc}/u.test(user)) throw new InvalidField([field, "user"], "must have no control characters");
  return { user, secret };
}

export function checkLuns(spec: TargetSpec, exists: (volume: string) => boolean): void {
  const missing = spec.luns.findIndex(({ volume }) => !exists(volume));
  if (missing >= 0) {
    throw new InvalidField(
      ["luns", missing, "volume"],
      `names ${JSON.stringify(spec.luns[missing]?.volume)}, which does not exist`,
      "unknown-volume",
    );
  }
}

/** `others` are the LUNs of all other targets. `capacityOf` has no answer for a name that is no bus or loop. */
export function checkVias(
  { luns }: TargetSpec,
  others: TargetSpec["luns"],
  capacityOf: (via: string) => number | undefined,
): void {
  const aboard = new Map<string | undefined, Set<string>>();
  const board = ({ via, volume }: TargetSpec["luns"][number]): number => {
    const volumes = aboard.get(via) ?? new Set();
    aboard.set(via, volumes);
    return volumes.add(volume).size;
  };
  for (const mapping of others) board(mapping);
  for (const [index, mapping] of luns.entries()) {
    if (mapping.via === undefined) continue;
    const capacity = capacityOf(mapping.via);
    const names = `names ${JSON.stringify(mapping.via)}, which`;
    if (capacity === undefined) throw new InvalidField(["luns", index, "via"], `${names} is no bus or loop`);
    if (board(mapping) > capacity)
      throw new InvalidField(["luns", index, "via"], `${names} has room for only ${capacity} volumes`, "limit-reached");
  }
}

/** Checks what a schema cannot, and brings a spec into the one form that we store. */
export function planTarget(name: string, spec: TargetSpec, present?: TargetRecord): Omit<TargetRecord, "number"> {
  const { luns, initiators, chap: _chap, mutualChap: _mutualChap, ...rest } = spec;
  const [chap, mutualChap] = [credentialsFor("chap", spec, present), credentialsFor("mutualChap", spec, present)];
  const iqn = foldName(spec.iqn?.trim() ?? `iqn.2026-12.local.spindle:${name}`);
  if (!isWellFormedName(iqn))
    throw new InvalidField(["iqn"], "must be an iSCSI name such as iqn.2026-12.com.example:disk");
  for (const field of ["lun", "volume"] as const) {
    const seen = new Set<string | number>();
    const twice = luns.findIndex((mapping) => seen.size === seen.add(mapping[field]).size);
    if (twice >= 0) throw new InvalidField(["luns", twice, field], "is in this target already");
  }
  if (mutualChap && !chap) throw new InvalidField(["mutualChap"], "needs chap as well");
  // RFC 7143 §9.2.1: with one secret for both directions, a response can be reflected.
  if (mutualChap && mutualChap.secret === chap?.secret)
    throw new InvalidField(["mutualChap", "secret"], "must differ from chap.secret");
  const allowed = initiators?.map((initiator) => foldName(initiator.trim()));
  const stray = allowed?.findIndex((initiator) => !isTolerableName(initiator)) ?? -1;
  if (stray >= 0) throw new InvalidField(["initiators", stray], "must be an initiator's name");
  return {
    ...rest,
    ...(chap && { chap }),
    ...(mutualChap && { mutualChap }),
    iqn,
    luns: luns.toSorted((a, b) => a.lun - b.lun),
    ...(allowed && { initiators: allowed }),
  };
}

/** An iSCSI target: a SCSI target device with a name, a port in each portal group, and rules on who gets in. */
export class Target {
  readonly name: string;
  readonly iqn: string;
  readonly device = new TargetDevice();
  record: TargetRecord;
  /** By LUN. */
  volumes: ReadonlyMap<number, Volume> = new Map();

  constructor(name: string, record: TargetRecord) {
    this.name = name;
    this.iqn = record.iqn;
    this.record = record;
  }

  /** Returns whether the LUN map has changed. */
  map(luns: readonly { lun: number; volume: Volume; unit: Unit }[]): boolean {
    this.volumes = new Map(luns.map(({ lun, volume }) => [lun, volume]));
    return this.device.map(new Map(luns.map(({ lun, unit }) => [lun, unit])));
  }

  maps(volume: string): boolean {
    return this.record.luns.some((mapping) => mapping.volume === volume);
  }

  regroup(groupTags: readonly number[]): void {
    const { ports } = this.device;
    if (
      isDeepStrictEqual(
        ports.map(({ group }) => group),
        groupTags,
      )
    )
      return;
    this.device.ports = groupTags.map(
      (group) =>
        ports.find((port) => port.group === group) ?? {
          protocol: Protocol.iscsi,
          versionDescriptor: VersionDescriptor.iscsi,
          name: targetPortName(this.iqn, group),
          deviceName: this.iqn,
          relativeId: this.record.number * (MAX_GROUP_TAG + 1) + group,
          group,
        },
    );
  }

  get account(): Account | undefined {
    const { chap, mutualChap } = this.record;
    return chap && { chap, mutualChap };
  }

  port(groupTag: number): TargetPort {
    const port = this.device.ports.find(({ group }) => group === groupTag);
    if (!port) throw new Error(`no portal group ${groupTag}`);
    return port;
  }

  allows(initiatorName: string): boolean {
    return this.record.initiators?.includes(initiatorName) ?? true;
  }

  /** Whether what an initiator proved at login is good for this target as it is now. */
  accepts(account: Account | undefined): boolean {
    return !this.record.chap || isDeepStrictEqual(account?.chap, this.record.chap);
  }

  view(): TargetView {
    const { chap, mutualChap, number: _number, ...shown } = this.record;
    return {
      name: this.name,
      ...shown,
      ...(chap && { chap: { user: chap.user } }),
      ...(mutualChap && { mutualChap: { user: mutualChap.user } }),
    };
  }
}
