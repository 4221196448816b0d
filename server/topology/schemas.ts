import Type, { type Static } from "typebox";
import { MAX_NAME_BYTES } from "../../core/iscsi/names.js";
import { MAX_LUN } from "../../core/scsi/lun.js";
import { MAX_GROUP_TAG } from "../iscsi/portal.js";

const strict = { additionalProperties: false } as const;

export const Name = Type.String({
  pattern: "^[A-Za-z0-9][A-Za-z0-9._-]{0,62}$",
  description: "up to 63 letters, digits, dots, dashes and underscores, starting with a letter or digit",
});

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

const Credentials = Type.Object(
  {
    user: Type.String({ minLength: 1, maxLength: 255 }),
    secret: Type.Optional(
      Type.String({ minLength: 1, maxLength: 255, description: "Left out, the present one is kept" }),
    ),
  },
  strict,
);
const Mapping = Type.Object({ lun: Type.Integer({ minimum: 0, maximum: MAX_LUN }), volume: Name }, strict);
const IscsiName = Type.String({ minLength: 1, maxLength: MAX_NAME_BYTES });

/** libiscsi's tools offer a digest only as their second choice, so a target has to insist. */
const digestRules = {
  requireHeaderDigest: Type.Optional(Type.Boolean()),
  requireDataDigest: Type.Optional(Type.Boolean()),
};

export const TargetSpec = Type.Object(
  {
    luns: Type.Array(Mapping, { maxItems: MAX_LUN + 1 }),
    iqn: Type.Optional(IscsiName),
    chap: Type.Optional(Credentials),
    mutualChap: Type.Optional(Credentials),
    ...digestRules,
    initiators: Type.Optional(
      Type.Array(IscsiName, {
        maxItems: 1024,
        description: "Only these may log in. Left out, anyone may; empty, no one may",
      }),
    ),
  },
  strict,
);
export type TargetSpec = Static<typeof TargetSpec>;

const UserOnly = Type.Object({ user: Type.String() });

export const TargetView = Type.Object({
  name: Type.String(),
  iqn: Type.String(),
  luns: Type.Array(Mapping),
  chap: Type.Optional(UserOnly),
  mutualChap: Type.Optional(UserOnly),
  ...digestRules,
  initiators: Type.Optional(Type.Array(Type.String())),
});
export type TargetView = Static<typeof TargetView>;

export const PortalSpec = Type.Object(
  {
    address: Type.String({ maxLength: 300, description: "HOST:PORT" }),
    groupTag: Type.Optional(Type.Integer({ minimum: 1, maximum: MAX_GROUP_TAG })),
    advertise: Type.Optional(
      Type.String({ maxLength: 300, description: 'The HOST:PORT that discovery names, or "none"' }),
    ),
  },
  strict,
);
export type PortalSpec = Static<typeof PortalSpec>;

export const PortalView = Type.Object({
  name: Type.String(),
  address: Type.String({ description: "As it is bound" }),
  groupTag: Type.Integer(),
  advertise: Type.Optional(Type.String()),
  fixed: Type.Boolean({ description: "It comes from the server's options" }),
  error: Type.Optional(Type.String({ description: "Why it could not be opened when the server started" })),
});
export type PortalView = Static<typeof PortalView>;
