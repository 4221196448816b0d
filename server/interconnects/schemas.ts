import Type, { type Static } from "typebox";
import { BUS_ADAPTERS, LOOP_ADAPTERS } from "../../core/adapters/models.js";
import { LOOP_DEFAULTS, LOOP_LIMITS, MAX_TRACE_FRAMES } from "../../core/fc/settings.js";
import { BCH_CHOICES, GENERATIONS, SETTING_LIMITS } from "../../core/spi/settings.js";
import { TIMELINE_PHASES } from "../../core/spi/timeline.js";
import { propertiesOf } from "./limit-schemas.js";

const strict = { additionalProperties: false } as const;

const flag = (description: string): Type.TBoolean => Type.Boolean({ description });

function busNumber(name: keyof typeof SETTING_LIMITS, description: string): Type.TNumber {
  const { integer, ...limits } = SETTING_LIMITS[name];
  return (integer ? Type.Integer : Type.Number)({ ...limits, description }) as Type.TNumber;
}

function adapterAmong<Name extends string>(
  models: Readonly<Record<Name, unknown>>,
): Type.TOptional<Type.TEnum<[Name]>> {
  return Type.Optional(
    Type.Enum(Object.keys(models) as [Name], { description: "A host adapter to send all commands through" }),
  );
}

const paced = flag("Take as long as the model says, in real time");

const busSettings = Type.Partial(
  Type.Object({
    generation: Type.Enum([...GENERATIONS], { description: "ultra320 by default" }),
    wide: flag("16 data lines and IDs; by default from scsi-2 on"),
    offset: busNumber("offset", "The largest REQ/ACK offset; 0 is asynchronous"),
    informationUnits: flag("By default for ultra320; ultra160 may have them too"),
    qas: flag("Quick arbitration; by default with information units"),
    streaming: flag("Data stream units; by default with information units"),
    retainTraining: flag("Train once for each agreement; true by default"),
    fairness: flag("True by default, and always with QAS"),
    bch: Type.Enum([...BCH_CHOICES], {
      description: "The code on command, message and status bytes; standard from ultra160 on",
    }),
    disconnect: flag("Whether targets may disconnect; true by default"),
    tags: flag("Tagged queuing; by default from scsi-2 on"),
    queueDepth: busNumber("queueDepth", "Tasks of one initiator in one unit; 256 by default"),
    maximumBurstSize: busNumber(
      "maximumBurstSize",
      "Units of 512 bytes that a target moves before it disconnects; 0 for no limit",
    ),
    domainValidation: flag("Test each target before its first command, and slow down until that works"),
    initiatorId: busNumber("initiatorId", "7 by default"),
    cableLimit: busNumber("cableLimit", "The cable damages data that goes faster than this many MB/s"),
    errorRate: busNumber("errorRate", "The chance that the cable damages a handshake or a burst"),
    seed: busNumber("seed", "For the cable's errors"),
  }),
).properties;

export const BusSpec = Type.Object(
  {
    ...busSettings,
    adapter: adapterAmong(BUS_ADAPTERS),
    paced: Type.Optional(paced),
    trace: Type.Optional(busNumber("trace", "How many signal changes to keep for a VCD file; 0 by default")),
  },
  strict,
);
export type BusSpec = Static<typeof BusSpec>;

const { traceFrames: _traceFrames, ...loopSettings } = propertiesOf(LOOP_LIMITS, LOOP_DEFAULTS);

export const LoopSpec = Type.Object(
  {
    ...loopSettings,
    adapter: adapterAmong(LOOP_ADAPTERS),
    paced: Type.Optional(paced),
    trace: Type.Optional(
      Type.Integer({
        minimum: 0,
        maximum: MAX_TRACE_FRAMES,
        description: "How many frames to keep for a pcap file; 0 by default",
      }),
    ),
  },
  strict,
);
export type LoopSpec = Static<typeof LoopSpec>;

const Counters = Type.Object(
  {
    commands: Type.Integer({ description: "Those that have crossed and got a status" }),
    bytes: Type.Integer(),
    simulatedNanoseconds: Type.Number(),
    busyNanoseconds: Type.Number(),
    utilisation: Type.Number({
      description:
        "The share of the time in which some port held the medium: simulated time or, if it is paced, real time",
    }),
    arbitrations: Type.Integer(),
    arbitrationWaitNanoseconds: Type.Number(),
    errors: Type.Integer({ description: "Those that a port detected" }),
    retries: Type.Integer({ description: "Transfers and commands that were sent again" }),
    resets: Type.Integer({ description: "Bus resets, or loop initializations" }),
  },
  {
    additionalProperties: Type.Number(),
    description: "Totals since the model was made. A bus and a loop each add their own",
  },
);

export const BusView = Type.Object({
  name: Type.String(),
  ...BusSpec.properties,
  capacity: Type.Integer({ description: "How many volumes it has room for" }),
  devices: Type.Array(
    Type.Object({
      id: Type.Integer(),
      volume: Type.String(),
      agreement: Type.String({ description: "What it has negotiated with the initiator" }),
      megabytesPerSecond: Type.Number(),
    }),
  ),
  counters: Counters,
});
export type BusView = Static<typeof BusView>;

export const LoopView = Type.Object({
  name: Type.String(),
  ...LoopSpec.properties,
  capacity: Type.Integer({ description: "How many volumes it has room for" }),
  devices: Type.Array(
    Type.Object({
      alpa: Type.Optional(Type.Integer()),
      wwn: Type.String(),
      role: Type.Enum(["initiator", "target"]),
      volume: Type.Optional(Type.String()),
      state: Type.String({ description: "Of its loop port state machine" }),
      loggedIn: Type.Boolean(),
      framesSent: Type.Integer(),
      framesReceived: Type.Integer(),
    }),
    { description: "Its ports in ring order, from the initiator" },
  ),
  counters: Counters,
});
export type LoopView = Static<typeof LoopView>;

export const AdapterView = Type.Object({
  model: Type.String(),
  registers: Type.Array(
    Type.Object({
      name: Type.String(),
      offset: Type.Integer(),
      width: Type.Integer({ description: "In bytes" }),
      value: Type.Integer(),
    }),
  ),
  interruptAsserted: Type.Boolean(),
  interruptCount: Type.Integer(),
  interrupts: Type.Array(
    Type.Object({ time: Type.Number({ description: "In simulated nanoseconds" }), cause: Type.String() }),
    { description: "The latest, oldest first" },
  ),
});
export type AdapterView = Static<typeof AdapterView>;

export const TimelineView = Type.Object({
  spans: Type.Array(
    Type.Object({
      phase: Type.Enum([...TIMELINE_PHASES]),
      initiator: Type.Optional(Type.Integer()),
      target: Type.Optional(Type.Integer()),
      start: Type.Number({ description: "In simulated nanoseconds" }),
      end: Type.Number(),
      bytes: Type.Integer(),
      detail: Type.String(),
    }),
    { description: "The latest phases, oldest first. The bus is free between those that do not touch" },
  ),
});
export type TimelineView = Static<typeof TimelineView>;
