import { InvalidField } from "../topology/refusals.js";

/** As much of JSON Schema as says what a value should be. */
interface Rule {
  readonly type?: string;
  readonly enum?: readonly unknown[];
  readonly anyOf?: readonly Rule[];
  readonly items?: Rule;
  readonly properties?: Readonly<Record<string, Rule>>;
  readonly patternProperties?: Readonly<Record<string, Rule>>;
}

type Path = readonly (string | number)[];

function expand(text: string, path: Path): string {
  return text.replace(/\$(\$)(?=\{)|\$\{(\w+)\}/g, (_, dollar: string | undefined, name: string) => {
    const value = dollar ?? process.env[name];
    if (value === undefined) throw new InvalidField(path, `names the variable ${name}, which is not set`);
    return value;
  });
}

function convert(text: string, rule: Rule): unknown {
  const types = (rule.anyOf ?? [rule]).map((branch) => branch.type ?? typeof branch.enum?.[0]);
  const word = text.trim().toLowerCase();
  if (types.includes("string")) return text;
  if (types.includes("boolean") && /^(true|yes|on|false|no|off)$/.test(word)) return /^(true|yes|on)$/.test(word);
  if ((types.includes("integer") || types.includes("number")) && /^(-?\d+(\.\d+)?|0x[\da-f]+)$/.test(word))
    return Number(word);
  return text;
}

/**
 * Gives text the type that the schema wants in its place, and fills in `${VARIABLES}`.
 * Letting YAML guess instead would turn the secret 0123 into 123, and leave `yes` a string.
 */
export function typed(value: unknown, schema: object, path: Path = []): unknown {
  const rule = schema as Rule;
  if (typeof value === "string") {
    // A heading with nothing under it.
    if (value === "" && rule.type === "object") return {};
    if (value === "" && rule.type === "array") return [];
    return convert(expand(value, path), rule);
  }
  if (Array.isArray(value)) return value.map((item, index) => typed(item, rule.items ?? {}, [...path, index]));
  if (typeof value !== "object" || value === null) return value;
  const ruleFor = (key: string): Rule => rule.properties?.[key] ?? Object.values(rule.patternProperties ?? {})[0] ?? {};
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, typed(item, ruleFor(key), [...path, key])]),
  );
}
