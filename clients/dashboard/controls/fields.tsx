import type { ComponentChildren, VNode } from "preact";
import { useId, useState } from "preact/hooks";

interface FieldProps<Value> {
  label: string;
  hint?: string | undefined;
  /** For a field in a row whose headings already say what it is. Screen readers still get the label. */
  bare?: boolean;
  disabled?: boolean | undefined;
  value: Value;
  onChange(value: Value): void;
}

type Binding<Draft> = <Key extends keyof Draft>(key: Key) => Pick<FieldProps<Draft[Key]>, "value" | "onChange">;

/** A form's values, and a function that gives the props that tie a field to one of them. */
export function useDraft<Draft>(initial: Draft): [draft: Draft, bind: Binding<Draft>] {
  const [draft, setDraft] = useState(initial);
  const bind: Binding<Draft> = (key) => ({
    value: draft[key],
    onChange: (value) => setDraft((earlier) => ({ ...earlier, [key]: value })),
  });
  return [draft, bind];
}

interface LabelledProps extends Pick<FieldProps<unknown>, "label" | "hint" | "bare"> {
  children(control: { id: string; "aria-describedby": string | undefined }): ComponentChildren;
}

function Labelled({ label, hint, bare, children }: LabelledProps): VNode {
  const id = useId();
  return (
    <div class="field">
      <label for={id} class={bare ? "unseen" : undefined}>
        {label}
      </label>
      {children({ id, "aria-describedby": hint && `${id}-hint` })}
      {hint && <small id={`${id}-hint`}>{hint}</small>}
    </div>
  );
}

interface TextFieldProps extends FieldProps<string> {
  type?: "text" | "password" | "search" | "number";
  required?: boolean;
  placeholder?: string | undefined;
  /** The id of a datalist. */
  list?: string;
}

export function TextField({ label, hint, bare, onChange, type = "text", ...input }: TextFieldProps): VNode {
  return (
    <Labelled label={label} hint={hint} bare={bare}>
      {(control) => (
        <input
          {...control}
          {...input}
          // Preact types each kind of input apart; the props used here suit them all.
          type={type as "text"}
          autocomplete={type === "password" ? "new-password" : "off"}
          autocapitalize="off"
          spellcheck={false}
          onInput={(event) => onChange(event.currentTarget.value)}
        />
      )}
    </Labelled>
  );
}

export function LinesField({ label, hint, value, onChange }: FieldProps<string>): VNode {
  return (
    <Labelled label={label} hint={hint}>
      {(control) => (
        <textarea
          {...control}
          rows={3}
          spellcheck={false}
          value={value}
          onInput={(event) => onChange(event.currentTarget.value)}
        />
      )}
    </Labelled>
  );
}

interface SelectFieldProps<Value> extends FieldProps<Value> {
  options: readonly Value[];
  describe?(option: Value): string;
}

export function SelectField<Value extends string | number>(props: SelectFieldProps<Value>): VNode {
  const { label, hint, bare, options, value, onChange, describe = String } = props;
  return (
    <Labelled label={label} hint={hint} bare={bare}>
      {(control) => (
        <select
          {...control}
          value={value}
          onChange={(event) => onChange(options[event.currentTarget.selectedIndex] ?? value)}
        >
          {options.map((option) => (
            <option key={option} value={option}>
              {describe(option)}
            </option>
          ))}
        </select>
      )}
    </Labelled>
  );
}

export function CheckField({ label, bare, disabled, value, onChange }: FieldProps<boolean>): VNode {
  return (
    <label class="check">
      <input
        type="checkbox"
        checked={value}
        disabled={disabled}
        onChange={(event) => onChange(event.currentTarget.checked)}
      />
      <span class={bare ? "unseen" : undefined}>{label}</span>
    </label>
  );
}
