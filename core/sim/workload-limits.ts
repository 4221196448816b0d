import { SpindleError } from "../spindle-error.js";

export type Limit =
  | {
      readonly type: "integer" | "number";
      readonly minimum: number;
      readonly maximum: number;
      readonly multipleOf?: number;
    }
  | { readonly type: "boolean" }
  | { readonly type: "string" }
  | { readonly type: "choice"; readonly values: readonly (string | number)[] };

/** What each of a model's settings may be. The field names are those of JSON Schema. */
export type Limits<T> = { readonly [K in keyof T]-?: Limit };

export function integer(minimum: number, maximum: number, multipleOf?: number): Limit {
  return { type: "integer", minimum, maximum, ...(multipleOf ? { multipleOf } : {}) };
}

export function between(minimum: number, maximum: number): Limit {
  return { type: "number", minimum, maximum };
}

export function oneOf(...values: readonly (string | number)[]): Limit {
  return { type: "choice", values };
}

export const FLAG: Limit = { type: "boolean" };
export const SEED: Limit = integer(0, 2 ** 32 - 1);

/** What the value would have to be, if it is not. */
function unmet(limit: Limit, value: unknown): string | undefined {
  if (limit.type === "boolean") return typeof value === "boolean" ? undefined : "true or false";
  if (limit.type === "string") return typeof value === "string" ? undefined : "text";
  if (limit.type === "choice") {
    return limit.values.some((choice) => choice === value) ? undefined : `one of ${limit.values.join(", ")}`;
  }
  const step = limit.multipleOf ?? (limit.type === "integer" ? 1 : undefined);
  const inRange = typeof value === "number" && value >= limit.minimum && value <= limit.maximum;
  if (inRange && (step === undefined || value % step === 0)) return undefined;
  const kind = limit.multipleOf ? `a multiple of ${step}` : step ? "a whole number" : "a number";
  return `${kind} from ${limit.minimum} to ${limit.maximum}`;
}

export function invalidSetting(message: string): SpindleError {
  return new SpindleError("invalid-option", message);
}

/** The settings that `limits` names and that are given. Throws for one that is out of bounds. */
export function checked<T extends object>(given: T, limits: Limits<T>): { [K in keyof T]?: Exclude<T[K], undefined> } {
  const settings: { [K in keyof T]?: Exclude<T[K], undefined> } = {};
  for (const name in limits) {
    const value = given[name];
    if (value === undefined) continue;
    const wanted = unmet(limits[name], value);
    if (wanted)
      throw invalidSetting(`${name} must be ${wanted}, not ${typeof value === "string" ? `"${value}"` : value}`);
    settings[name] = value as Exclude<T[typeof name], undefined>;
  }
  return settings;
}

/** The same settings with none left out. */
export type Complete<T> = { readonly [K in keyof T]-?: Exclude<T[K], undefined> };
