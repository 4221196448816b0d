import Type, { type Static } from "typebox";
import { ACCESSES } from "../../core/faults/subject.js";
import { MAX_NAME_BYTES } from "../../core/iscsi/names.js";
import { Name } from "../topology/schemas.js";

const strict = { additionalProperties: false } as const;
const Initiator = Type.String({ minLength: 1, maxLength: MAX_NAME_BYTES });

export const TraceFilter = Type.Object(
  Type.Partial(
    Type.Object({
      volume: Name,
      target: Name,
      initiator: Initiator,
      on: Type.Enum([...ACCESSES]),
      command: Type.String({
        minLength: 1,
        maxLength: 64,
        description: 'A name such as "INQUIRY", "READ" or "READ (16)"',
      }),
      lba: Type.Integer({ minimum: 0, description: "Only commands that touch these blocks" }),
      blocks: Type.Integer({ minimum: 1, description: "How many, from lba; 1 by default" }),
      errors: Type.Boolean({ description: "Only what did not end with GOOD, or met a fault" }),
      slowerThan: Type.Number({ minimum: 0, description: "In milliseconds" }),
    }),
  ).properties,
  strict,
);
export type TraceFilter = Static<typeof TraceFilter>;

export const TracedCommand = Type.Object({
  type: Type.Literal("command"),
  time: Type.Number({ description: "When it ended, in milliseconds since 1970" }),
  session: Type.Integer(),
  initiator: Type.String(),
  target: Type.String(),
  lun: Type.Integer(),
  volume: Type.Optional(Type.String()),
  tag: Type.Integer({ description: "The initiator task tag; for ABORT TASK, that of the task" }),
  command: Type.String({ description: "Its name, or that of a task management function" }),
  cdb: Type.Optional(Type.String({ description: "In hex" })),
  fields: Type.Optional(
    Type.Record(Type.String(), Type.Union([Type.Number(), Type.Boolean()]), {
      description: "The CDB's other fields that are not zero",
    }),
  ),
  lba: Type.Optional(Type.Integer()),
  blocks: Type.Optional(Type.Integer()),
  bytes: Type.Integer(),
  status: Type.String({ description: "Such as good, check-condition or busy; aborted if it got none" }),
  sense: Type.Optional(Type.String({ description: "As 03/11/00" })),
  senseText: Type.Optional(Type.String()),
  milliseconds: Type.Number(),
  faults: Type.Optional(Type.Array(Type.String(), { description: "The rules that fired for it" })),
});
export type TracedCommand = Static<typeof TracedCommand>;

export const TraceEvent = Type.Union([
  TracedCommand,
  Type.Object({ type: Type.Literal("dropped"), commands: Type.Integer() }, { description: "The reader was too slow" }),
  Type.Object({ type: Type.Literal("idle") }, { description: "First of all, and then every ten seconds" }),
]);
export type TraceEvent = Static<typeof TraceEvent>;

export const MAX_CAPTURE_BYTES = 128 * 2 ** 20;

export const CaptureSpec = Type.Object(
  {
    maxBytes: Type.Optional(
      Type.Integer({
        minimum: 2 ** 20,
        maximum: MAX_CAPTURE_BYTES,
        description: "Beyond it the oldest PDUs go; 16 MiB by default",
      }),
    ),
    target: Type.Optional(Name),
    initiator: Type.Optional(Initiator),
  },
  strict,
);
export type CaptureSpec = Static<typeof CaptureSpec>;

export const CaptureView = Type.Object({
  ...CaptureSpec.properties,
  maxBytes: Type.Integer(),
  running: Type.Boolean(),
  pdus: Type.Integer({ description: "Those that it holds" }),
  bytes: Type.Integer(),
  droppedPdus: Type.Integer({ description: "Those that have had to make room" }),
});
export type CaptureView = Static<typeof CaptureView>;
