import type { TSchema } from "typebox";
import Value from "typebox/value";
import { InvalidField } from "./topology/refusals.js";

function stepsOf(pointer: string): string[] {
  return pointer
    .split("/")
    .slice(1)
    .map((step) => step.replaceAll("~1", "/").replaceAll("~0", "~"));
}

/** The first way in which a value breaks its schema, in words that name the field. */
export function firstMistake(schema: TSchema, value: unknown): InvalidField | undefined {
  if (Value.Check(schema, value)) return undefined;
  const errors = Value.Errors(schema, value);
  // A misspelt field is also a missing one, and a value that fits no branch of a union fails each of them.
  const error = errors.find(({ keyword }) => keyword === "additionalProperties" || keyword === "anyOf") ?? errors[0];
  if (!error) return undefined;
  const path = stepsOf(error.instancePath).map((step) => (/^\d+$/.test(step) ? Number(step) : step));
  const rule = Value.Pointer.Get(schema, error.schemaPath.slice(1)) as
    | { description?: string; properties?: object }
    | undefined;
  switch (error.keyword) {
    case "additionalProperties": {
      const known = Object.keys(rule?.properties ?? {}).join(", ");
      return new InvalidField(
        [...path, error.params.additionalProperties[0] ?? ""],
        `is not a known field; those are ${known}`,
      );
    }
    case "required":
      return new InvalidField([...path, error.params.requiredProperties[0] ?? ""], "is required");
    case "enum":
      return new InvalidField(path, `must be one of ${error.params.allowedValues.join(", ")}`);
    case "anyOf":
    case "pattern":
      return new InvalidField(path, rule?.description ? `must be ${rule.description}` : error.message);
    default:
      return new InvalidField(path, error.message);
  }
}
