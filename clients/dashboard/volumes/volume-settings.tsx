import type { VNode } from "preact";
import { formatSize } from "../../../core/size.js";
import type { Volume, VolumeSpec } from "../../../server/api/types.js";
import { useChange } from "../api/live.js";
import { at } from "../api/request.js";
import { CheckField, TextField, useDraft } from "../controls/fields.js";
import { Form } from "../controls/form.js";
import { type OptionDraft, OptionFields, optionValues, useProfiles } from "./option-fields.js";

export function VolumeSettings({ volume, close }: { volume: Volume; close(): void }): VNode {
  const change = useChange();
  const shownSize = formatSize(volume.size);
  const [draft, bind] = useDraft({
    size: "",
    readOnly: volume.readOnly,
    queueDepth: String(volume.options.queueDepth ?? ""),
    options: {} as OptionDraft,
  });
  const profile = useProfiles().find(({ name }) => name === volume.profile);
  const options = profile?.options.filter(({ name, changes }) => changes === "live" && name !== "queueDepth") ?? [];

  async function save(): Promise<void> {
    const spec: VolumeSpec = {
      size: draft.size.trim() || volume.size,
      readOnly: draft.readOnly,
      options: {
        ...optionValues(options, draft.options),
        ...(draft.queueDepth && { queueDepth: Number(draft.queueDepth) }),
      },
    };
    await change("PUT", at`volumes/${volume.name}`, spec);
    close();
  }

  return (
    <Form submit="Save" action={save} onCancel={close}>
      <TextField
        label="Grow to"
        hint={`It is ${shownSize} now, and can never shrink. Initiators are told of the new capacity.`}
        disabled={profile?.grows === false}
        placeholder={shownSize}
        {...bind("size")}
      />
      <TextField
        label="Queue depth"
        hint="Commands under way from one nexus before it gets TASK SET FULL."
        type="number"
        placeholder="256"
        {...bind("queueDepth")}
      />
      <CheckField label="Read-only" disabled={profile?.readOnly === false} {...bind("readOnly")} />
      <OptionFields options={options} current={volume.options} {...bind("options")} />
    </Form>
  );
}
