import type { VNode } from "preact";
import type { Target } from "../../../server/api/types.js";
import { useChange, useLive } from "../api/live.js";
import { at } from "../api/request.js";
import { DialogButton } from "../controls/dialog.js";
import { CheckField, LinesField, TextField, useDraft } from "../controls/fields.js";
import { Form } from "../controls/form.js";
import { newName } from "../controls/new-name.js";
import { go } from "../shell/route.js";
import { LunMap } from "./lun-map.js";
import { type ChapDraft, draftOf, specOf } from "./target-draft.js";

export function NewTarget({ volume = "", secondary }: { volume?: string; secondary?: boolean }): VNode {
  return (
    <DialogButton label="New target" kind={secondary ? undefined : "primary"}>
      {(close) => <TargetForm volume={volume} close={close} />}
    </DialogButton>
  );
}

interface TargetFormProps {
  /** The target to edit. Without it, the form makes a new one. */
  target?: Target;
  /** LUN 0 of a new target. */
  volume?: string;
  close(): void;
}

export function TargetForm({ target, volume = "", close }: TargetFormProps): VNode {
  const { targets } = useLive().topology;
  const change = useChange();
  const [draft, bind] = useDraft(draftOf(target ?? { luns: [{ lun: 0, volume }] }));

  async function save(): Promise<void> {
    const name = target?.name ?? newName(draft.name, "target", targets);
    await change("PUT", at`targets/${name}`, specOf(draft));
    close();
    go("targets", name);
  }

  return (
    <Form submit={target ? "Save" : "Create target"} action={save} onCancel={close}>
      {!target && <TextField label="Name" required {...bind("name")} />}
      <TextField
        label="IQN"
        placeholder={`iqn.2026-12.local.spindle:${draft.name.toLowerCase() || "NAME"}`}
        {...bind("iqn")}
      />
      <LunMap {...bind("luns")} />
      <fieldset>
        <legend>Access</legend>
        <ChapFields name="CHAP" purpose="Require CHAP" hasSecret={Boolean(target?.chap)} {...bind("chap")} />
        {draft.chap.enabled && (
          <ChapFields
            name="Mutual CHAP"
            purpose="Prove the target's identity too"
            hasSecret={Boolean(target?.mutualChap)}
            {...bind("mutualChap")}
          />
        )}
        <CheckField label="Admit only listed initiators" {...bind("restricted")} />
        {draft.restricted && (
          <LinesField
            label="Allowed initiators"
            hint="One name on each line. An empty list admits no one."
            {...bind("initiators")}
          />
        )}
        <div class="field-row">
          <CheckField label="Require header digests" {...bind("requireHeaderDigest")} />
          <CheckField label="Require data digests" {...bind("requireDataDigest")} />
        </div>
      </fieldset>
      {target && <p class="muted">Sessions that the new rules would not admit are dropped at once.</p>}
    </Form>
  );
}

interface ChapFieldsProps {
  name: string;
  purpose: string;
  hasSecret: boolean;
  value: ChapDraft;
  onChange(value: ChapDraft): void;
}

function ChapFields({ name, purpose, hasSecret, value, onChange }: ChapFieldsProps): VNode {
  return (
    <>
      <CheckField label={purpose} value={value.enabled} onChange={(enabled) => onChange({ ...value, enabled })} />
      {value.enabled && (
        <div class="field-row">
          <TextField
            label={`${name} user`}
            required
            value={value.user}
            onChange={(user) => onChange({ ...value, user })}
          />
          <TextField
            label={`${name} secret`}
            hint={hasSecret ? "Leave it empty to keep the present one." : "Windows wants 12 to 16 characters."}
            type="password"
            required={!hasSecret}
            value={value.secret}
            onChange={(secret) => onChange({ ...value, secret })}
          />
        </div>
      )}
    </>
  );
}
