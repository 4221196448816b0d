import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { DEFAULTS, MODELS, type ModelName, PARAMETERS, showValue } from "../../../core/experiments/parameters.js";
import { typedValue } from "../../../core/text.js";
import type { SimulationSpec } from "../../../server/api/types.js";
import { useChange } from "../api/live.js";
import type { Rules } from "../api/schema.js";
import { LinesField, SelectField } from "../controls/fields.js";
import { Form } from "../controls/form.js";
import { rulesAmong, rulesBesides, SettingFields, type SettingsDraft } from "../controls/settings.js";

export const MODEL_NAMES: Record<ModelName, string> = {
  fcal: "Fibre Channel arbitrated loop",
  spi: "Parallel SCSI bus",
};
const MAIN = ["size", "disks", "queueDepth", "readFraction", "schedule", "generation"];

/** All are text fields, since each may hold a list. */
function rulesOf(model: ModelName): Rules {
  const entries = Object.entries(PARAMETERS[model]).map(([name, limit]) => {
    const choices = limit.type === "choice" ? limit.values : limit.type === "boolean" ? [true, false] : [];
    const usual = name in DEFAULTS[model] ? showValue(name, DEFAULTS[model][name]) : undefined;
    return [name, { description: choices.join(", ") || undefined, default: usual }];
  });
  return Object.fromEntries(entries);
}

export function SimulationForm(): VNode {
  const change = useChange();
  const [model, setModel] = useState<ModelName>("fcal");
  const [draft, setDraft] = useState<SettingsDraft>({
    size: "4KiB, 16KiB, 64KiB, 256KiB",
    schedule: "fair, command-first",
  });
  const [trace, setTrace] = useState("");
  const rules = rulesOf(model);

  function run(): Promise<void> {
    const given = [...MAIN, ...Object.keys(rules)].filter((name) => name in rules && draft[name]?.trim());
    const parameters = Object.fromEntries(
      given.map((name) => [name, (draft[name] ?? "").split(",").map((part) => typedValue(part.trim()))]),
    );
    return change("POST", "simulations", {
      model,
      parameters,
      trace: trace.trim() ? trace : undefined,
    } satisfies SimulationSpec);
  }

  return (
    <Form submit="Run" action={run}>
      <SelectField<ModelName>
        label="Model"
        options={MODELS}
        describe={(name) => MODEL_NAMES[name]}
        value={model}
        onChange={setModel}
      />
      <SettingFields rules={rulesAmong(rules, MAIN)} value={draft} onChange={setDraft} />
      <details>
        <summary>More parameters</summary>
        <SettingFields rules={rulesBesides(rules, MAIN)} value={draft} onChange={setDraft} />
        <LinesField
          label="Trace"
          hint="In place of synthetic requests. Each line has milliseconds, disk, R or W, block and size."
          value={trace}
          onChange={setTrace}
        />
      </details>
    </Form>
  );
}
