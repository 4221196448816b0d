import type { VNode } from "preact";
import type { Volume, VolumeSpec } from "../../../server/api/types.js";
import { useChange, useLive } from "../api/live.js";
import { at } from "../api/request.js";
import { DialogButton } from "../controls/dialog.js";
import { CheckField, SelectField, TextField, useDraft } from "../controls/fields.js";
import { Form } from "../controls/form.js";
import { newName } from "../controls/new-name.js";
import { go } from "../shell/route.js";

const BLOCK_SIZES = [512, 520, 528, 1024, 2048, 4096];
const PROTECTION_TYPES = [0, 1, 2, 3] as const;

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
  const [draft, bind] = useDraft({
    name: "",
    size: "1 GiB",
    profile: "",
    blockSize: 512,
    protectionType: 0 as Volume["protectionType"],
    readOnly: false,
    removable: false,
  });

  async function create(): Promise<void> {
    const { name: typed, profile, ...format } = draft;
    const name = newName(typed, "volume", volumes);
    const spec: VolumeSpec = { ...format, profile: profile.trim() || undefined };
    await change("PUT", at`volumes/${name}`, spec);
    close();
    go("volumes", name);
  }

  return (
    <Form submit="Create volume" action={create} onCancel={close}>
      <TextField label="Name" required {...bind("name")} />
      <TextField label="Size" hint={SIZE_HINT} required {...bind("size")} />
      <div class="field-row">
        <TextField label="Profile" placeholder="modern" {...bind("profile")} />
        <SelectField label="Block size" options={BLOCK_SIZES} {...bind("blockSize")} />
        <SelectField
          label="Protection"
          options={PROTECTION_TYPES}
          describe={describeProtection}
          {...bind("protectionType")}
        />
      </div>
      <div class="field-row">
        <CheckField label="Read-only" {...bind("readOnly")} />
        <CheckField label="Removable" {...bind("removable")} />
      </div>
    </Form>
  );
}
