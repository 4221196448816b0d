import Type, { type Static } from "typebox";

const strict = { additionalProperties: false } as const;

export const VolumeOptions = Type.Object(
  {
    encrypted: Type.Optional(Type.Boolean({ description: "Store the blocks under a key, which SANITIZE can destroy" })),
    volatileCache: Type.Optional(
      Type.Boolean({ description: "Lets a power cut take back writes that were not flushed" }),
    ),
    physicalBlockSize: Type.Optional(
      Type.Integer({ description: "What READ CAPACITY reports: the block size times a power of two" }),
    ),
    operationSeconds: Type.Optional(
      Type.Number({
        minimum: 0,
        maximum: 86400,
        description: "The least time that a format, sanitize or self-test takes",
      }),
    ),
    queueDepth: Type.Optional(
      Type.Integer({
        minimum: 1,
        maximum: 1024,
        description: "How many commands one initiator may have under way before it gets TASK SET FULL",
      }),
    ),
  },
  strict,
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
