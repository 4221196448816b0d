import type { VNode } from "preact";
import type { Volume, VolumeSpec } from "../../../server/api/types.js";
import { useChange, useLive } from "../api/live.js";
import { at } from "../api/request.js";
import { DialogButton } from "../controls/dialog.js";
import { CheckField, SelectField, TextField, useDraft } from "../controls/fields.js";
import { Form } from "../controls/form.js";
import { newName } from "../controls/new-name.js";
import { go } from "../shell/route.js";
import { type OptionDraft, OptionFields, optionValues, useProfiles } from "./option-fields.js";

export const SIZE_HINT = "Such as 512 MiB or 2 TB. Only what is written takes space.";

export function describeProtection(type: Volume["protectionType"]): string {
  return type === 0 ? "None" : `Type ${type}`;
}

export function NewVolume(): VNode {
  return (
    <DialogButton label="New volume" kind="primary">
      {(close) => <VolumeForm close={close} />}
    </DialogButton>
  );
}

function VolumeForm({ close }: { close(): void }): VNode {
  const { volumes } = useLive().topology;
  const change = useChange();
  const profiles = useProfiles();
  const [draft, bind] = useDraft({
    name: "",
    size: "1 GiB",
    profile: "modern",
    blockSize: 512,
    protectionType: 0 as Volume["protectionType"],
    readOnly: false,
    removable: false,
    options: {} as OptionDraft,
  });
  const profile = profiles.find(({ name }) => name === draft.profile);
  const {
    blockSizes = [512],
    protectionTypes = [0],
    removable = "optional",
    readOnly = true,
    options = [],
  } = profile ?? {};
  // What was chosen under another profile counts only if this one has it too.
  const format = {
    blockSize: blockSizes.includes(draft.blockSize) ? draft.blockSize : (blockSizes[0] ?? 0),
    protectionType: protectionTypes.includes(draft.protectionType) ? draft.protectionType : 0,
    readOnly: readOnly && draft.readOnly,
    removable: removable === "optional" ? draft.removable : removable === "always",
  };

  async function create(): Promise<void> {
    const name = newName(draft.name, "volume", volumes);
    const spec: VolumeSpec = {
      ...format,
      profile: draft.profile,
      size: profile?.size ?? draft.size,
      options: optionValues(options, draft.options),
    };
    await change("PUT", at`volumes/${name}`, spec);
    close();
    go("volumes", name);
  }

  return (
    <Form submit="Create volume" action={create} onCancel={close}>
      <TextField label="Name" required {...bind("name")} />
      <SelectField
        label="Profile"
        hint={profile?.description}
        options={profile ? profiles.map(({ name }) => name) : [draft.profile]}
        {...bind("profile")}
      />
      {profile?.size === undefined && <TextField label="Size" hint={SIZE_HINT} required {...bind("size")} />}
      <div class="field-row">
        <SelectField label="Block size" options={blockSizes} {...bind("blockSize")} value={format.blockSize} />
        <SelectField
          label="Protection"
          options={protectionTypes}
          describe={describeProtection}
          {...bind("protectionType")}
          value={format.protectionType}
        />
      </div>
      <div class="field-row">
        <CheckField label="Read-only" disabled={!readOnly} {...bind("readOnly")} value={format.readOnly} />
        <CheckField
          label="Removable"
          disabled={removable !== "optional"}
          {...bind("removable")}
          value={format.removable}
        />
      </div>
      <OptionFields options={options} {...bind("options")} />
    </Form>
  );
}
