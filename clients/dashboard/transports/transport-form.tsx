import type { VNode } from "preact";
import type { Bus, Loop } from "../../../server/api/types.js";
import { useChange, useLive } from "../api/live.js";
import { at } from "../api/request.js";
import { useBodyRules } from "../api/schema.js";
import { TextField, useDraft } from "../controls/fields.js";
import { Form } from "../controls/form.js";
import { Loaded } from "../controls/layout.js";
import { newName } from "../controls/new-name.js";
import { rulesAmong, rulesBesides, SettingFields, type SettingsDraft, settingValues } from "../controls/settings.js";
import { go } from "../shell/route.js";
import { KINDS, type Kind, settingsOf } from "./kinds.js";

interface TransportFormProps {
  kind: Kind;
  /** The one to edit. Without it, the form makes a new one. */
  present?: Bus | Loop;
  close(): void;
}

export function TransportForm({ kind, present, close }: TransportFormProps): VNode {
  const { collection, main } = KINDS[kind];
  const { topology } = useLive();
  const change = useChange();
  const resource = useBodyRules(`${collection}/{name}`);
  const texts = Object.entries(present ? settingsOf(present) : {}).map(([name, value]) => [name, String(value)]);
  const [draft, bind] = useDraft({ name: "", settings: Object.fromEntries(texts) as SettingsDraft });

  async function save(): Promise<void> {
    const name = present?.name ?? newName(draft.name, kind, topology[collection]);
    await change("PUT", at`${collection}/${name}`, settingValues(resource.value ?? {}, draft.settings));
    close();
    go("transports", name);
  }

  return (
    <Loaded resource={resource}>
      {(rules) => (
        <Form submit={present ? "Save" : `Create ${kind}`} action={save} onCancel={close}>
          {!present && <TextField label="Name" required {...bind("name")} />}
          <SettingFields rules={rulesAmong(rules, main)} {...bind("settings")} />
          <details>
            <summary>More settings</summary>
            <SettingFields rules={rulesBesides(rules, main)} {...bind("settings")} />
          </details>
        </Form>
      )}
    </Loaded>
  );
}
