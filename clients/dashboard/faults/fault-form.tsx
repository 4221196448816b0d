import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { ACTION_NAMES, type ActionName, TAKES } from "../../../core/faults/action-fields.js";
import { useChange, useLive } from "../api/live.js";
import { type Rule, type Rules, useBodyRules } from "../api/schema.js";
import { DialogButton } from "../controls/dialog.js";
import { SelectField } from "../controls/fields.js";
import { Form } from "../controls/form.js";
import { Loaded } from "../controls/layout.js";
import { rulesAmong, SettingFields, type SettingsDraft, settingValues } from "../controls/settings.js";

export function NewFault({ volume }: { volume?: string | undefined }): VNode {
  return (
    <DialogButton label="New fault" kind="primary">
      {(close) => <LoadedForm volume={volume} close={close} />}
    </DialogButton>
  );
}

interface FormProps {
  volume: string | undefined;
  close(): void;
}

function LoadedForm(props: FormProps): VNode {
  return <Loaded resource={useBodyRules("faults/{id}")}>{(rules) => <FaultForm rules={rules} {...props} />}</Loaded>;
}

function FaultForm({ rules, volume = "", close }: FormProps & { rules: Rules }): VNode {
  const { volumes, portals, buses, loops } = useLive().topology;
  const change = useChange();
  const [action, setAction] = useState<ActionName>("medium-error");
  const [draft, setDraft] = useState<SettingsDraft>({ volume });
  const among = (items: readonly { name: string }[]): Rule => ({ type: "string", enum: items.map(({ name }) => name) });
  const own = rulesAmong(rules, TAKES[action]);
  const which = {
    volume: among(volumes),
    portal: among(portals),
    ...(buses.length > 0 && { bus: among(buses) }),
    ...(loops.length > 0 && { loop: among(loops) }),
    ...rulesAmong(rules, ["initiator", "on", "command", "lba", "blocks"]),
  };
  const when = rulesAmong(rules, ["skip", "every", "chance", "count", "seed"]);

  async function add(): Promise<void> {
    await change("POST", "faults", { action, ...settingValues({ ...own, ...which, ...when }, draft) });
    close();
  }

  const bound = { value: draft, onChange: setDraft };
  return (
    <Form submit="Add fault" action={add} onCancel={close}>
      <SelectField<ActionName> label="Action" options={ACTION_NAMES} value={action} onChange={setAction} />
      <SettingFields rules={own} {...bound} />
      <fieldset>
        <legend>Which commands</legend>
        <SettingFields rules={which} unset="all" {...bound} />
      </fieldset>
      <fieldset>
        <legend>When; by default always</legend>
        <SettingFields rules={when} {...bound} />
      </fieldset>
    </Form>
  );
}
