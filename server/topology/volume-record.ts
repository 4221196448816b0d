import { randomBytes } from "node:crypto";
import { profiles } from "../../core/profiles/index.js";
import { defaultProtection, optionsOf, refuseOptions } from "../../core/profiles/options.js";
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
  /** Those of the snapshot that a clone was made from. */
  readonly formatDetails?: StoredSnapshot["formatDetails"];
  readonly removable: boolean;
  readonly readOnly: boolean;
  readonly options: NonNullable<VolumeSpec["options"]>;
}

const MAX_BYTES = 2 ** 52;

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

function given(options: VolumeSpec["options"]): VolumeRecord["options"] {
  return Object.fromEntries(Object.entries(options ?? {}).filter(([, value]) => value !== undefined));
}

/** The only size that a volume of the profile can have, if there is just one. */
export function fixedSize({ media, blockSizes: [blockSize = 0] }: Profile): number | undefined {
  return media.minBlocks === media.maxBlocks ? media.minBlocks * blockSize : undefined;
}

export function takesReadOnly({ media }: Profile): boolean {
  return media.contents !== "spool";
}

/** Throws unless the record's profile has all that it asks for, and none of that clashes. */
function checked(record: VolumeRecord): VolumeRecord {
  const profile = profileNamed(record.profile);
  const { name, media } = profile;
  const { blocks, blockSize, protectionType, removable, readOnly } = record;
  if (blocks < media.minBlocks || blocks > media.maxBlocks) {
    const bound =
      blocks < media.minBlocks ? `at least ${media.minBlocks * blockSize}` : `at most ${media.maxBlocks * blockSize}`;
    throw new InvalidField(["size"], `must be ${fixedSize(profile) ?? bound} bytes for profile ${name}`);
  }
  if (!media.protectionTypes.includes(protectionType))
    throw new InvalidField(["protectionType"], `must be ${media.protectionTypes.join(" or ")} for profile ${name}`);
  if (media.removable === (removable ? "never" : "always"))
    throw new InvalidField(["removable"], `must be ${!removable} for profile ${name}`);
  if (readOnly && !takesReadOnly(profile)) throw new InvalidField(["readOnly"], `must be false for profile ${name}`);
  const mistake = refuseOptions(profile, record);
  if (mistake) throw new InvalidField(["options", mistake.name], mistake.problem);
  return record;
}

export function planVolume(spec: VolumeSpec): VolumeRecord {
  const profile = profileNamed(spec.profile ?? "modern");
  const { name, blockSizes, media } = profile;
  const blockSize = spec.blockSize ?? blockSizes[0] ?? 0;
  if (!blockSizes.includes(blockSize))
    throw new InvalidField(["blockSize"], `must be one of ${blockSizes.join(", ")} for profile ${name}`);
  const options = given(spec.options);
  const {
    protectionType = defaultProtection(profile, options),
    removable = media.removable === "always",
    readOnly = false,
  } = spec;
  return checked({
    naa: newNaa(),
    blockSize,
    blocks: blocksIn(spec.size ?? fixedSize(profile), blockSize),
    profile: name,
    protectionType,
    removable,
    readOnly,
    options,
  });
}

/** A clone has its source's format, and may be larger. One optical profile may take on the blocks of another. */
export function planClone(
  spec: VolumeSpec,
  source: VolumeRecord,
  snapshot: Pick<StoredSnapshot, "blocks" | "protectionType" | "formatDetails">,
): VolumeRecord {
  const { blockSize, removable, options } = source;
  const optical = (name: string): boolean => profiles.get(name)?.media.contents === "optical";
  const profile = spec.profile && optical(spec.profile) && optical(source.profile) ? spec.profile : source.profile;
  const format = { blockSize, profile, protectionType: snapshot.protectionType as ProtectionType };
  const clash = (["blockSize", "profile", "protectionType"] as const).find(
    (field) => (spec[field] ?? format[field]) !== format[field],
  );
  if (clash) throw new InvalidField([clash], `must be ${format[clash]}, as in ${spec.from}`);
  if (spec.options?.encrypted)
    throw new InvalidField(["options", "encrypted"], "cannot go with from, since a clone shares its source's blocks");
  for (const { name, changes, implied, default: unset } of optionsOf(profileNamed(profile))) {
    const actual = options[name] ?? implied?.(options) ?? unset;
    if (changes === "never" && (spec.options?.[name] ?? actual) !== actual)
      throw new InvalidField(["options", name], `must be ${actual ?? "left out"}, as in ${spec.from}`);
  }
  const same = profile === source.profile;
  const record = planVolume({
    size: snapshot.blocks * blockSize,
    ...(same && { removable }),
    ...spec,
    ...format,
    options: { ...(same && options), ...given(spec.options) },
  });
  const { grows } = profileNamed(profile).media;
  if (grows ? record.blocks < snapshot.blocks : record.blocks !== snapshot.blocks) {
    const bytes = snapshot.blocks * blockSize;
    throw new InvalidField(["size"], `must be ${grows ? "at least " : ""}that of ${spec.from}, ${bytes} bytes`);
  }
  return { ...record, from: spec.from, formatDetails: snapshot.formatDetails };
}

/** What a PUT makes of an existing volume. Fields and options that it leaves out keep their values. */
export function reviseVolume(
  name: string,
  record: VolumeRecord,
  spec: VolumeSpec,
  formattedAs: ProtectionType,
): VolumeRecord {
  const profile = profileNamed(record.profile);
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
    ...Object.fromEntries(
      optionsOf(profile)
        .filter(({ changes }) => changes !== "live")
        .map((option) => [
          `options.${option.name}`,
          [
            spec.options?.[option.name],
            record.options[option.name] ?? option.implied?.(record.options) ?? option.default ?? "at its default",
          ],
        ]),
    ),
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
  if (blocks > record.blocks && !profile.media.grows)
    throw new SpindleError("immutable", `volume ${name} has profile ${profile.name}, which cannot grow`);
  return checked({
    ...record,
    blocks,
    readOnly: spec.readOnly ?? record.readOnly,
    options: { ...record.options, ...given(spec.options) },
  });
}
