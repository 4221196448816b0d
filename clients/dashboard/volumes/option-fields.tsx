import type { VNode } from "preact";
import type { ProfileInfo, ProfileOption, VolumeSpec } from "../../../server/api/types.js";
import { useResource } from "../api/live.js";
import { readEveryPage } from "../api/request.js";
import { CheckField, SelectField, TextField } from "../controls/fields.js";

/** The options that have been edited: a flag's state, or what was typed. */
export type OptionDraft = Readonly<Record<string, boolean | string>>;

export function useProfiles(): ProfileInfo[] {
  return useResource<ProfileInfo[]>("profiles", readEveryPage).value ?? [];
}

/** An option whose field was emptied goes back to its default. */
export function optionValues(options: readonly ProfileOption[], draft: OptionDraft): VolumeSpec["options"] {
  const edited = options.filter(({ name }) => name in draft);
  return Object.fromEntries(
    edited.map(({ name, type, default: unset }) => {
      const value = draft[name];
      return [name, value === "" ? unset : type === "integer" || type === "number" ? Number(value) : value];
    }),
  );
}

interface OptionFieldsProps {
  options: readonly ProfileOption[];
  /** What the volume has now. */
  current?: VolumeSpec["options"];
  value: OptionDraft;
  onChange(draft: OptionDraft): void;
}

export function OptionFields({ options, current, value: draft, onChange }: OptionFieldsProps): VNode {
  const fields = options.map(({ name, type, description, choices, default: unset }) => {
    const value = draft[name] ?? current?.[name];
    const shared = { label: name, onChange: (next: boolean | string) => onChange({ ...draft, [name]: next }) };
    if (type === "boolean")
      return <CheckField key={name} {...shared} label={`${name}: ${description}`} value={Boolean(value ?? unset)} />;
    if (choices)
      return (
        <SelectField<string>
          key={name}
          {...shared}
          hint={description}
          options={choices.map(String)}
          value={String(value ?? unset)}
        />
      );
    return (
      <TextField
        key={name}
        {...shared}
        hint={description}
        type={type === "integer" ? "number" : "text"}
        placeholder={String(unset ?? "")}
        value={String(value ?? "")}
      />
    );
  });
  return (
    <details>
      <summary>Options</summary>
      <div style={{ display: "grid", gap: "0.75rem", marginTop: "0.75rem" }}>{fields}</div>
    </details>
  );
}
