import Type, { type Static } from "typebox";
import { profiles } from "../../core/profiles/index.js";
import { optionsOf } from "../../core/profiles/options.js";
import type { OptionValue } from "../../core/scsi/option.js";

const strict = { additionalProperties: false } as const;

/** The options that the server itself acts on. The rest are the profile's business. */
export interface KnownOptions {
  encrypted?: boolean;
  volatileCache?: boolean;
  physicalBlockSize?: number;
  operationSeconds?: number;
  queueDepth?: number;
}

const OPTION_TYPES = { boolean: Type.Boolean, integer: Type.Integer, number: Type.Number, string: Type.String };

/** Those of all profiles, by type. Whether the volume's own has one, and takes the value, is checked when it is planned. */
export const VolumeOptions = Type.Unsafe<KnownOptions & Record<string, OptionValue | undefined>>(
  Type.Object(
    Object.fromEntries(
      [...profiles.values()]
        .flatMap(optionsOf)
        .map(({ name, type, description }) => [name, Type.Optional(OPTION_TYPES[type]({ description }))]),
    ),
    strict,
  ),
);

const ProtectionType = Type.Enum([0, 1, 2, 3]);

export const VolumeSpec = Type.Object(
  {
    size: Type.Optional(
      Type.Union([Type.Integer(), Type.String({ maxLength: 32 })], {
        description: 'a number of bytes, or text such as "1GiB"',
      }),
    ),
    from: Type.Optional(
      Type.String({ pattern: "^[^@]{1,63}@[^@]{1,63}$", description: 'a snapshot, as "volume@snapshot"' }),
    ),
    blockSize: Type.Optional(Type.Integer()),
    profile: Type.Optional(Type.String({ maxLength: 64 })),
    protectionType: Type.Optional(ProtectionType),
    removable: Type.Optional(Type.Boolean()),
    readOnly: Type.Optional(Type.Boolean()),
    options: Type.Optional(VolumeOptions),
  },
  strict,
);
export type VolumeSpec = Static<typeof VolumeSpec>;

export const VolumeView = Type.Object({
  name: Type.String(),
  size: Type.Integer(),
  blockSize: Type.Integer(),
  blocks: Type.Integer(),
  profile: Type.String(),
  protectionType: ProtectionType,
  removable: Type.Boolean(),
  readOnly: Type.Boolean(),
  options: VolumeOptions,
  usedBytes: Type.Integer({ description: "What is stored for it and its snapshots, some of which clones may share" }),
  snapshots: Type.Integer({ description: "How many it has" }),
  from: Type.Optional(Type.String({ description: "The snapshot that it was cloned from, which may be gone" })),
  naa: Type.String({ description: "The NAA designator and serial number, in hex" }),
});
export type VolumeView = Static<typeof VolumeView>;

const OptionView = Type.Object({
  name: Type.String(),
  type: Type.Enum(["boolean", "integer", "number", "string"]),
  description: Type.String(),
  default: Type.Optional(Type.Union([Type.Boolean(), Type.Number(), Type.String()])),
  changes: Type.Enum(["live", "clone", "never"], {
    description: "live: at any time. clone: only for a new volume or a clone. never: not even for a clone",
  }),
  minimum: Type.Optional(Type.Number()),
  maximum: Type.Optional(Type.Number()),
  choices: Type.Optional(Type.Array(Type.Union([Type.Boolean(), Type.Number(), Type.String()]))),
});

export const ProfileView = Type.Object({
  name: Type.String(),
  description: Type.String(),
  deviceType: Type.Integer({ description: "As INQUIRY reports it" }),
  blockSizes: Type.Array(Type.Integer(), { description: "The first is the default" }),
  protectionTypes: Type.Array(ProtectionType),
  removable: Type.Enum(["never", "optional", "always"]),
  readOnly: Type.Boolean({ description: "Whether a volume may be read-only" }),
  size: Type.Optional(Type.Integer({ description: "The only size, if there is no choice" })),
  grows: Type.Boolean(),
  options: Type.Array(OptionView),
});
