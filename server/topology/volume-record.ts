import { randomBytes } from "node:crypto";
import { profiles } from "../../core/profiles/index.js";
import type { Profile } from "../../core/scsi/profile.js";
import type { ProtectionType } from "../../core/scsi/protection.js";
import { formatSize, parseSize } from "../../core/size.js";
import { SpindleError } from "../../core/spindle-error.js";
import type { StoredSnapshot } from "../../storage/layers.js";
import type { StoredVolume } from "../../storage/store.js";
import { InvalidField } from "./refusals.js";
import type { VolumeSpec } from "./schemas.js";

/** A volume as the catalog keeps it. */
export interface VolumeRecord extends StoredVolume {
  readonly from?: string;
  readonly blocks: number;
  readonly profile: string;
  readonly protectionType: ProtectionType;
  readonly removable: boolean;
  readonly readOnly: boolean;
  readonly options: NonNullable<VolumeSpec["options"]>;
}

const MAX_BYTES = 2 ** 52;
const MAX_PHYSICAL_EXPONENT = 7;

export function profileNamed(name: string): Profile {
  const profile = profiles.get(name);
  if (!profile)
    throw new InvalidField(
      ["profile"],
      `must be one of ${[...profiles.keys()].join(", ")}, not ${JSON.stringify(name)}`,
    );
  return profile;
}

/** A count of bytes must be exact. A size with a unit is rounded down, since no GiB is a whole number of 520-byte blocks. */
export function blocksIn(size: VolumeSpec["size"], blockSize: number): number {
  if (size === undefined) throw new InvalidField(["size"], "is required");
  const bytes = typeof size === "number" ? size : parseSize(size);
  if (bytes === undefined)
    throw new InvalidField(["size"], `must be a number of bytes or text such as "1GiB", not ${JSON.stringify(size)}`);
  if (bytes < blockSize || bytes > MAX_BYTES) {
    throw new InvalidField(["size"], `must be from one block (${blockSize} bytes) to ${formatSize(MAX_BYTES)}`);
  }
  if (bytes % blockSize !== 0 && Number(size) === bytes) {
    throw new InvalidField(["size"], `must be a multiple of the block size, ${blockSize}`);
  }
  return Math.floor(bytes / blockSize);
}

/** NAA 3, "locally assigned": 60 random bits, so that no two volumes on any two servers look alike to multipath. */
function newNaa(): string {
  return `3${randomBytes(8).toString("hex").slice(1)}`;
}

export function planVolume(spec: VolumeSpec): VolumeRecord {
  const { name: profile, blockSizes } = profileNamed(spec.profile ?? "modern");
  const blockSize = spec.blockSize ?? blockSizes[0] ?? 0;
  if (!blockSizes.includes(blockSize)) throw new InvalidField(["blockSize"], `must be one of ${blockSizes.join(", ")}`);
  const { protectionType = 0, removable = false, readOnly = false, options = {} } = spec;
  const exponent = Math.log2((options.physicalBlockSize ?? blockSize) / blockSize);
  if (!Number.isInteger(exponent) || exponent < 0 || exponent > MAX_PHYSICAL_EXPONENT) {
    throw new InvalidField(
      ["options", "physicalBlockSize"],
      `must be ${blockSize} times a power of two, up to ${2 ** MAX_PHYSICAL_EXPONENT}`,
    );
  }
  return {
    naa: newNaa(),
    blockSize,
    blocks: blocksIn(spec.size, blockSize),
    profile,
    protectionType,
    removable,
    readOnly,
    options,
  };
}

/** A clone has its source's format, and may be larger. */
export function planClone(
  spec: VolumeSpec,
  source: VolumeRecord,
  snapshot: Pick<StoredSnapshot, "blocks" | "protectionType">,
): VolumeRecord {
  const { blockSize, profile, removable, options } = source;
  const format = { blockSize, profile, protectionType: snapshot.protectionType as ProtectionType };
  const clash = (["blockSize", "profile", "protectionType"] as const).find(
    (field) => (spec[field] ?? format[field]) !== format[field],
  );
  if (clash) throw new InvalidField([clash], `must be ${format[clash]}, as in ${spec.from}`);
  if (spec.options?.encrypted)
    throw new InvalidField(["options", "encrypted"], "cannot go with from, since a clone shares its source's blocks");
  const record = planVolume({
    size: snapshot.blocks * blockSize,
    removable,
    ...spec,
    ...format,
    options: { ...options, ...spec.options },
  });
  if (record.blocks < snapshot.blocks)
    throw new InvalidField(["size"], `must be at least that of ${spec.from}, ${snapshot.blocks * blockSize} bytes`);
  return { ...record, from: spec.from };
}

/** What a PUT makes of an existing volume. Fields and options that it leaves out keep their values. */
export function reviseVolume(
  name: string,
  record: VolumeRecord,
  spec: VolumeSpec,
  formattedAs: ProtectionType,
): VolumeRecord {
  const fixed = {
    blockSize: [spec.blockSize, record.blockSize],
    from: [spec.from, record.from ?? "nothing"],
    profile: [spec.profile, record.profile],
    removable: [spec.removable, record.removable],
    // FORMAT UNIT may have changed it. The PUT that made the volume must still be harmless to repeat.
    protectionType: [
      spec.protectionType,
      spec.protectionType === record.protectionType ? record.protectionType : formattedAs,
    ],
    "options.encrypted": [spec.options?.encrypted, record.options.encrypted ?? false],
    "options.physicalBlockSize": [
      spec.options?.physicalBlockSize,
      record.options.physicalBlockSize ?? "at its default",
    ],
  };
  for (const [field, [wanted, actual]] of Object.entries(fixed)) {
    if ((wanted ?? actual) !== actual)
      throw new SpindleError("immutable", `volume ${name} exists with ${field} ${actual}, which cannot be changed`);
  }
  const blocks = spec.size === undefined ? record.blocks : blocksIn(spec.size, record.blockSize);
  if (blocks < record.blocks) {
    throw new SpindleError(
      "immutable",
      `volume ${name} has ${record.blocks * record.blockSize} bytes, and cannot shrink`,
    );
  }
  return {
    ...record,
    blocks,
    readOnly: spec.readOnly ?? record.readOnly,
    options: { ...record.options, ...spec.options },
  };
}
