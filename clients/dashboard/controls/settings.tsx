import type { VNode } from "preact";
import { typedValue } from "../../../core/text.js";
import type { Rules } from "../api/schema.js";
import { SelectField, TextField } from "./fields.js";

/** Settings as a form holds them. An empty one is left to its default. */
export type SettingsDraft = Readonly<Record<string, string>>;

const ACRONYMS = /\b(lba|iops|qas|bch|dma|id)\b/g;

/** `initiatorId` is "Initiator ID". */
export function labelOf(name: string): string {
  const words = name.replace(/[A-Z]/g, (capital) => ` ${capital.toLowerCase()}`);
  const spelled = words.replace(ACRONYMS, (acronym) => acronym.toUpperCase()).replace(/\bmib\b/, "MiB");
  return spelled.charAt(0).toUpperCase() + spelled.slice(1);
}

/** The values of those fields that `rules` has. What is not a number goes as text, for the server to say so. */
export function settingValues(rules: Rules, draft: SettingsDraft): Record<string, string | number | boolean> {
  const given = Object.keys(rules).map((name) => [name, draft[name]?.trim() ?? ""] as const);
  return Object.fromEntries(
    given
      .filter(([, text]) => text !== "")
      .map(([name, text]) => [name, rules[name]?.type === "string" ? text : typedValue(text)]),
  );
}

export function rulesAmong(rules: Rules, names: readonly string[]): Rules {
  return Object.fromEntries(names.flatMap((name) => (rules[name] ? [[name, rules[name]]] : [])));
}

export function rulesBesides(rules: Rules, names: readonly string[]): Rules {
  return Object.fromEntries(Object.entries(rules).filter(([name]) => !names.includes(name)));
}

interface SettingsProps {
  rules: Rules;
  /** What an empty choice means. */
  unset?: string;
  value: SettingsDraft;
  onChange(value: SettingsDraft): void;
}

export function SettingFields({ rules, unset = "default", value, onChange }: SettingsProps): VNode {
  return (
    <div class="field-row">
      {Object.entries(rules).map(([name, rule]) => {
        const choices = rule.type === "boolean" ? ["true", "false"] : rule.enum?.map(String);
        const usual = rule.default === undefined ? undefined : String(rule.default);
        const field = {
          label: labelOf(name),
          hint: rule.description,
          value: value[name] ?? "",
          onChange: (text: string): void => onChange({ ...value, [name]: text }),
        };
        return choices ? (
          <SelectField
            key={name}
            {...field}
            options={["", ...choices]}
            describe={(choice) => choice || (usual ? `${usual} (${unset})` : unset)}
          />
        ) : (
          <TextField key={name} {...field} placeholder={usual} />
        );
      })}
    </div>
  );
}
