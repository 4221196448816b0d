import { isDeepStrictEqual } from "node:util";
import { foldName, isTolerableName, isWellFormedName, targetPortName } from "../../core/iscsi/names.js";
import type { Account } from "../../core/iscsi/target-authentication.js";
import { Protocol, type TargetPort } from "../../core/scsi/nexus.js";
import { VersionDescriptor } from "../../core/scsi/pages/standard-inquiry.js";
import { TargetDevice } from "../../core/scsi/target-device.js";
import { MAX_GROUP_TAG } from "../iscsi/portal.js";
import { InvalidField } from "./refusals.js";
import type { TargetSpec, TargetView } from "./schemas.js";

/** A target as the catalog keeps it. */
export interface TargetRecord extends TargetSpec {
  readonly iqn: string;
  /** The smallest that was free. Its relative target port identifiers come from it. */
  readonly number: number;
}

export const MAX_TARGETS = 0x10000 / (MAX_GROUP_TAG + 1);

/** Checks what a schema cannot, and brings a spec into the one form that we store. */
export function planTarget(name: string, spec: TargetSpec): Omit<TargetRecord, "number"> {
  const { luns, chap, mutualChap, initiators } = spec;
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
  for (const [field, credentials] of Object.entries({ chap, mutualChap })) {
    if (credentials && /\p{Cc}/u.test(credentials.user))
      throw new InvalidField([field, "user"], "must have no control characters");
  }
  const allowed = initiators?.map((initiator) => foldName(initiator.trim()));
  const stray = allowed?.findIndex((initiator) => !isTolerableName(initiator)) ?? -1;
  if (stray >= 0) throw new InvalidField(["initiators", stray], "must be an initiator's name");
  return { ...spec, iqn, luns: luns.toSorted((a, b) => a.lun - b.lun), ...(allowed && { initiators: allowed }) };
}

/** An iSCSI target: a SCSI target device with a name, a port in each portal group, and rules on who gets in. */
export class Target {
  readonly name: string;
  readonly iqn: string;
  readonly device: TargetDevice;
  record: TargetRecord;

  constructor(name: string, record: TargetRecord, groupTags: readonly number[]) {
    this.name = name;
    this.iqn = record.iqn;
    this.record = record;
    const ports = groupTags.map((group) => ({
      protocol: Protocol.iscsi,
      versionDescriptor: VersionDescriptor.iscsi,
      name: targetPortName(record.iqn, group),
      deviceName: record.iqn,
      relativeId: record.number * (MAX_GROUP_TAG + 1) + group,
      group,
    }));
    this.device = new TargetDevice(ports);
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
