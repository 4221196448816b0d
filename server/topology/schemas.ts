import Type, { type Static } from "typebox";
import { MAX_NAME_BYTES } from "../../core/iscsi/names.js";
import { MAX_LUN } from "../../core/scsi/lun.js";
import { MAX_GROUP_TAG } from "../iscsi/portal.js";

export { VolumeSpec, VolumeView } from "./volume-schemas.js";

const strict = { additionalProperties: false } as const;

export const Name = Type.String({
  pattern: "^[A-Za-z0-9][A-Za-z0-9._-]{0,62}$",
  description: "up to 63 letters, digits, dots, dashes and underscores, starting with a letter or digit",
});

const Credentials = Type.Object(
  {
    user: Type.String({ minLength: 1, maxLength: 255 }),
    secret: Type.Optional(
      Type.String({ minLength: 1, maxLength: 255, description: "Left out, the present one is kept" }),
    ),
  },
  strict,
);
const Mapping = Type.Object(
  { lun: Type.Integer({ minimum: 0, maximum: MAX_LUN }), volume: Name, via: Type.Optional(Name) },
  strict,
);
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
