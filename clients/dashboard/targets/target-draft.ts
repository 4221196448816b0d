import type { Target, TargetSpec } from "../../../server/api/types.js";

export interface LunDraft {
  /** Stays the same while the row's number is edited. */
  readonly row: number;
  readonly lun: string;
  readonly volume: string;
  /** Empty for the direct way. */
  readonly via: string;
}

export interface ChapDraft {
  readonly enabled: boolean;
  readonly user: string;
  /** Empty keeps the present one, which the server never tells. */
  readonly secret: string;
}

/** A target as its form holds it. */
export interface TargetDraft {
  readonly name: string;
  readonly iqn: string;
  readonly luns: readonly LunDraft[];
  readonly chap: ChapDraft;
  readonly mutualChap: ChapDraft;
  readonly restricted: boolean;
  readonly initiators: string;
  readonly requireHeaderDigest: boolean;
  readonly requireDataDigest: boolean;
}

function chapDraft(present: Target["chap"]): ChapDraft {
  return { enabled: present !== undefined, user: present?.user ?? "", secret: "" };
}

export function draftOf(target: Partial<Target>): TargetDraft {
  return {
    name: target.name ?? "",
    iqn: target.iqn ?? "",
    luns: (target.luns ?? []).map(({ lun, volume, via = "" }, row) => ({ row, lun: String(lun), volume, via })),
    chap: chapDraft(target.chap),
    mutualChap: chapDraft(target.mutualChap),
    restricted: target.initiators !== undefined,
    initiators: target.initiators?.join("\n") ?? "",
    requireHeaderDigest: target.requireHeaderDigest ?? false,
    requireDataDigest: target.requireDataDigest ?? false,
  };
}

function credentials({ enabled, user, secret }: ChapDraft): TargetSpec["chap"] {
  return enabled ? { user, secret: secret || undefined } : undefined;
}

export function specOf(draft: TargetDraft): TargetSpec {
  const initiators = draft.initiators.split("\n").map((line) => line.trim());
  return {
    iqn: draft.iqn.trim() || undefined,
    luns: draft.luns.map(({ lun, volume, via }) => ({
      lun: Number(lun),
      volume: volume.trim(),
      via: via || undefined,
    })),
    chap: credentials(draft.chap),
    mutualChap: draft.chap.enabled ? credentials(draft.mutualChap) : undefined,
    initiators: draft.restricted ? initiators.filter(Boolean) : undefined,
    requireHeaderDigest: draft.requireHeaderDigest,
    requireDataDigest: draft.requireDataDigest,
  };
}
