import Type, { type Static } from "typebox";
import { METRICS, type Metric, MODELS } from "../../core/experiments/parameters.js";
import { MAX_RUNS } from "../../core/experiments/plan.js";

const strict = { additionalProperties: false } as const;
const scalars = [Type.Number(), Type.String({ maxLength: 32 }), Type.Boolean()] as const;
const Value = Type.Union([...scalars]);
const Model = Type.Enum([...MODELS]);
const Given = Type.Record(
  Type.String(),
  Type.Union([...scalars, Type.Array(Value, { maxItems: MAX_RUNS })], {
    description: "a value, or a list of values to sweep",
  }),
  { maxProperties: 64 },
);

export const SimulationSpec = Type.Object(
  {
    model: Model,
    parameters: Type.Optional(Given),
    trace: Type.Optional(Type.String({ description: "Requests, one a line, in place of synthetic ones" })),
  },
  strict,
);
export type SimulationSpec = Static<typeof SimulationSpec>;

export const SimulationRow = Type.Object({
  mibPerSecond: Type.Number(),
  iops: Type.Number(),
  meanMilliseconds: Type.Number(),
  p50Milliseconds: Type.Number(),
  p95Milliseconds: Type.Number(),
  p99Milliseconds: Type.Number(),
  maxMilliseconds: Type.Number(),
  utilisation: Type.Number(),
  arbitrationWaitMicroseconds: Type.Number(),
  requests: Type.Integer(),
  failures: Type.Integer(),
  simulatedSeconds: Type.Number(),
  parameters: Type.Record(Type.String(), Value),
});

export const SimulationView = Type.Object({
  id: Type.Integer(),
  model: Model,
  parameters: Given,
  swept: Type.Array(Type.String()),
  runs: Type.Integer(),
  state: Type.Enum(["queued", "running", "done", "failed"]),
  progress: Type.Number({ description: "From 0 to 1" }),
  error: Type.Optional(Type.String()),
  rows: Type.Array(SimulationRow, { description: "Those of the runs that have ended" }),
});
export type SimulationView = Static<typeof SimulationView>;

export const PlotQuery = Type.Object({ metric: Type.Optional(Type.Enum(Object.keys(METRICS) as [Metric])) }, strict);
