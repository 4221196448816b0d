import Type from "typebox";
import { FaultView } from "../faults/schemas.js";
import { BusView, LoopView } from "../interconnects/schemas.js";
import { CHANGE_KINDS } from "../topology/changes.js";
import { Name, PortalView, TargetView, VolumeView } from "../topology/schemas.js";

/** The bodies of the routes that are not about the topology itself. */

const strict = { additionalProperties: false } as const;

export const Named = Type.Object({ name: Name });

export const SnapshotView = Type.Object({
  name: Type.String(),
  volume: Type.String(),
  size: Type.Integer(),
  created: Type.String({ description: "An ISO 8601 time" }),
});
export const RollbackSpec = Type.Object({ snapshot: Name }, strict);

const Bytes = Type.Integer({ minimum: 0, maximum: Number.MAX_SAFE_INTEGER });
const Snapshot = Type.Optional(Name);
export const ExtentsQuery = Type.Object({ offset: Type.Optional(Bytes), snapshot: Snapshot }, strict);
export const ExtentsView = Type.Object({
  size: Type.Integer(),
  extents: Type.Array(Type.Object({ offset: Type.Integer(), length: Type.Integer() }), {
    description: "The ranges of bytes that hold data. The rest reads as zeros",
  }),
  next: Type.Optional(Type.Integer({ description: "The offset to ask from for more" })),
});
export const ExportQuery = Type.Object(
  { offset: Type.Optional(Bytes), length: Type.Optional(Bytes), snapshot: Snapshot },
  strict,
);
export const ImportQuery = Type.Object({ offset: Type.Optional(Bytes) }, strict);
export const ImportView = Type.Object({ bytes: Type.Integer() });

const PathState = Type.Enum(["optimized", "non-optimized", "standby", "unavailable", "transitioning"]);
const pathSetting = { group: Type.Integer({ description: "The portal group tag" }), state: PathState };
export const PathsSpec = Type.Object(
  { groups: Type.Array(Type.Object(pathSetting, strict), { maxItems: 256 }) },
  strict,
);
export const PathsView = Type.Object({
  groups: Type.Array(Type.Object({ ...pathSetting, ports: Type.Array(Type.String()) })),
});

const Key = Type.String({ pattern: "^(0[xX])?[0-9a-fA-F]{1,16}$", description: "up to 16 hex digits" });
const nexus = { initiatorPort: Type.String(), targetPort: Type.String() };
export const ReservationsView = Type.Object({
  generation: Type.Integer(),
  aptpl: Type.Boolean({ description: "Whether the state survives a restart" }),
  reservation: Type.Union([
    Type.Null(),
    Type.Object({
      type: Type.Integer(),
      name: Type.String({ description: "Such as write-exclusive-registrants-only" }),
      key: Type.Optional(
        Type.String({ description: "The holder's. Under an all-registrants type every registration holds" }),
      ),
    }),
  ]),
  registrations: Type.Array(
    Type.Object({
      key: Type.String({ description: "0x and 16 hex digits" }),
      ...nexus,
      holder: Type.Boolean(),
      stale: Type.Boolean({ description: "No session is logged in for it" }),
    }),
  ),
  reservedBy: Type.Union([Type.Null(), Type.Object(nexus)], { description: "The holder of a RESERVE (6/10)" }),
});
export const PreemptSpec = Type.Object({ key: Key }, strict);

const FieldValue = Type.Union([Type.Boolean(), Type.Integer()], { description: "true, false or a whole number" });
export const ModePageView = Type.Object({
  name: Type.String(),
  code: Type.Integer(),
  subpage: Type.Integer(),
  fields: Type.Array(
    Type.Object({
      name: Type.String(),
      description: Type.String(),
      current: FieldValue,
      saved: FieldValue,
      default: FieldValue,
      changeable: Type.Boolean(),
    }),
  ),
});
export const ModePagesView = Type.Object({ pages: Type.Array(ModePageView) });
export const ModePageSpec = Type.Object(
  {
    values: Type.Record(Type.String(), FieldValue, { maxProperties: 64 }),
    save: Type.Optional(
      Type.Boolean({ description: "Keep all current values across resets and restarts; true by default" }),
    ),
  },
  strict,
);

export const SessionView = Type.Object({
  id: Type.Integer({ description: "Its TSIH" }),
  initiator: Type.String(),
  isid: Type.String(),
  target: Type.String(),
  groupTag: Type.Integer(),
  since: Type.String({ description: "An ISO 8601 time" }),
  chapUser: Type.Optional(Type.String()),
  connections: Type.Array(
    Type.Object({
      cid: Type.Integer(),
      peer: Type.String(),
      portal: Type.String(),
      headerDigest: Type.Boolean(),
      dataDigest: Type.Boolean(),
    }),
  ),
});

export const TopologyView = Type.Object({
  portals: Type.Array(PortalView),
  targets: Type.Array(TargetView),
  volumes: Type.Array(VolumeView),
  sessions: Type.Array(SessionView),
  buses: Type.Array(BusView),
  loops: Type.Array(LoopView),
  faults: Type.Array(FaultView),
});

export const Counters = Type.Object(
  {
    readIops: Type.Number(),
    writeIops: Type.Number(),
    otherIops: Type.Number(),
    readBytesPerSecond: Type.Number(),
    writeBytesPerSecond: Type.Number(),
    latency: Type.Object(
      { p50: Type.Number(), p95: Type.Number(), p99: Type.Number() },
      { description: "In milliseconds; 0 while idle" },
    ),
    queueDepth: Type.Integer({ description: "Commands under way now" }),
    totals: Type.Object({
      reads: Type.Integer(),
      writes: Type.Integer(),
      others: Type.Integer(),
      readBytes: Type.Integer(),
      writeBytes: Type.Integer(),
    }),
    errors: Type.Record(Type.String(), Type.Integer(), {
      description: "Totals by sense, as 05/21/00, or by status, as reservation-conflict",
    }),
  },
  { description: "Rates and latencies are those of the last whole second" },
);
export const CountersView = Type.Object({
  time: Type.Integer({ description: "Milliseconds since 1970" }),
  volumes: Type.Record(Type.String(), Counters),
  sessions: Type.Record(Type.String(), Counters),
});

export const Event = Type.Union([
  Type.Object({ type: Type.Literal("counters"), ...CountersView.properties }),
  Type.Object(
    { type: Type.Literal("changed"), kinds: Type.Array(Type.Enum([...CHANGE_KINDS])) },
    { description: "Read those again. A volume includes its snapshots, reservations, mode pages and paths" },
  ),
]);

export const Force = Type.Object({ force: Type.Optional(Type.Boolean({ description: "Drop its sessions" })) }, strict);
