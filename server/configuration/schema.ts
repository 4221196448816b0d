import Type, { type Static, type TSchema } from "typebox";
import { ModePageSpec, PathsSpec } from "../api/schemas.js";
import { FaultSpec } from "../faults/schemas.js";
import { BusSpec, LoopSpec } from "../interconnects/schemas.js";
import { Name, PortalSpec, TargetSpec, VolumeSpec } from "../topology/schemas.js";

const strict = { additionalProperties: false } as const;

function byName<T extends TSchema>(value: T): Type.TOptional<Type.TRecord<"^.*$", T>> {
  return Type.Optional(Type.Record(Type.String(), value));
}

const DeclaredVolume = Type.Object(
  {
    ...VolumeSpec.properties,
    image: Type.Optional(Type.String({ minLength: 1, description: "A raw image that a new volume starts with" })),
    snapshots: Type.Optional(Type.Array(Name)),
    modePages: byName(ModePageSpec.properties.values),
    paths: Type.Optional(PathsSpec.properties.groups),
  },
  strict,
);
export type DeclaredVolume = Static<typeof DeclaredVolume>;

/** A whole topology: the bodies of the API's PUTs, by name. */
export const Configuration = Type.Object(
  {
    portals: byName(PortalSpec),
    volumes: byName(DeclaredVolume),
    buses: byName(BusSpec),
    loops: byName(LoopSpec),
    targets: byName(TargetSpec),
    faults: byName(FaultSpec),
  },
  strict,
);
export type Configuration = Static<typeof Configuration>;
