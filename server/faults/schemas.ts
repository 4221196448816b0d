import Type, { type Static } from "typebox";
import { ACTION_NAMES, type ActionName } from "../../core/faults/action-fields.js";
import { ACCESSES } from "../../core/faults/subject.js";
import { MAX_NAME_BYTES } from "../../core/iscsi/names.js";
import { Name } from "../topology/schemas.js";

const strict = { additionalProperties: false } as const;
const DAY_SECONDS = 86_400;

function whole(minimum: number, description: string, maximum = Number.MAX_SAFE_INTEGER): Type.TInteger {
  return Type.Integer({ minimum, maximum, description });
}

const cut = {
  keep: Type.Number({
    minimum: 0,
    maximum: 1,
    description: "The chance that an unflushed write survives; 0 by default",
  }),
  tear: Type.Boolean({ description: "Decide that for each physical block of a write" }),
  stayOff: Type.Boolean({ description: "Leave the power off until power-on" }),
  seed: whole(0, "For all that is left to chance; 0 by default", 0xffffffff),
};

const optional = Type.Partial(
  Type.Object({
    volume: Name,
    initiator: Type.String({ minLength: 1, maxLength: MAX_NAME_BYTES }),
    portal: Name,
    bus: Name,
    loop: Name,
    on: Type.Enum([...ACCESSES, "any"]),
    command: Type.Union([Type.String({ minLength: 1, maxLength: 64 }), Type.Integer({ minimum: 0, maximum: 255 })], {
      description: 'a name such as "INQUIRY", "READ" or "READ (16)", or an opcode',
    }),
    lba: whole(0, "Only commands that touch these blocks"),
    blocks: whole(1, "How many, from lba; 1 by default"),

    skip: whole(0, "Let this many commands pass first"),
    every: whole(1, "Fire for every nth command"),
    chance: Type.Number({ minimum: 0, maximum: 1, description: "Fire with this probability" }),
    count: whole(1, "Fire at most this often"),

    status: whole(0, "The status byte", 255),
    sense: Type.String({
      pattern: "^0?[0-9A-Fa-f]/[0-9A-Fa-f]{2}/[0-9A-Fa-f]{2}$",
      description: 'a key, ASC and ASCQ in hex, such as "04/44/00"',
    }),
    afterRunning: Type.Boolean({ description: "The command takes effect first" }),
    milliseconds: Type.Number({ minimum: 0, maximum: DAY_SECONDS * 1000 }),
    bytesPerSecond: whole(1024, "For all commands of the rule together"),
    iops: Type.Number({ minimum: 0.1, description: "For all commands of the rule together" }),
    shift: whole(-Number.MAX_SAFE_INTEGER, "By how many blocks a write misses; by default its own length"),
    digest: Type.Enum(["header", "data"]),
    seconds: Type.Number({ minimum: 0, maximum: DAY_SECONDS, description: "By default until the rule is released" }),
    ...cut,
  }),
).properties;

const action = Type.Enum(ACTION_NAMES as [ActionName]);

export const FaultSpec = Type.Object({ action, ...optional }, strict);
export type FaultSpec = Static<typeof FaultSpec>;

export const FaultView = Type.Object({
  id: Type.String({ description: "The name from a PUT, or a number from a POST" }),
  action,
  ...optional,
  state: Type.Enum(["armed", "in-force", "spent"], {
    description: "in-force: its path is down, or its failure is predicted. spent: it has fired as often as it may",
  }),
  matches: Type.Integer({ description: "The commands that it has counted" }),
  hits: Type.Integer({ description: "How often it has fired" }),
  held: Type.Integer({ description: "The commands that it delays or hangs now" }),
});
export type FaultView = Static<typeof FaultView>;

export const PowerCutSpec = Type.Object(Type.Partial(Type.Object(cut)).properties, strict);
export type PowerCutSpec = Static<typeof PowerCutSpec>;

export const PowerView = Type.Object({
  on: Type.Boolean(),
  unflushedWrites: Type.Integer({ description: "What a cut could take back now" }),
  lastCut: Type.Optional(
    Type.Object({
      time: Type.String({ description: "An ISO 8601 time" }),
      unflushedWrites: Type.Integer(),
      lostWrites: Type.Integer(),
      tornWrites: Type.Integer(),
    }),
  ),
});
export type PowerView = Static<typeof PowerView>;
