import Type, { type TSchema } from "typebox";
import type { Limit, Limits } from "../../core/sim/workload-limits.js";

type Properties<Settings> = { [K in keyof Settings]-?: Type.TOptional<Type.TUnsafe<Exclude<Settings[K], undefined>>> };

function schemaOf(limit: Limit): TSchema {
  if (limit.type === "choice") return Type.Enum([...limit.values]);
  if (limit.type === "boolean") return Type.Boolean();
  if (limit.type === "string") return Type.String();
  const { type, ...bounds } = limit;
  return type === "integer" ? Type.Integer(bounds) : Type.Number(bounds);
}

/** A model's settings as the optional properties of a schema. */
export function propertiesOf<Settings>(
  limits: Limits<Settings>,
  defaults: Readonly<Record<string, unknown>>,
): Properties<Settings> {
  const entries = Object.entries<Limit>(limits).map(([name, limit]) => [
    name,
    Type.Optional(Object.assign(schemaOf(limit), name in defaults && { default: defaults[name] })),
  ]);
  return Object.fromEntries(entries);
}
