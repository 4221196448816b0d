import type { VNode } from "preact";
import type { Power, PowerCutSpec } from "../../../server/api/types.js";
import { useChange, useLive, usePolled } from "../api/live.js";
import { at } from "../api/request.js";
import { ActionButton } from "../controls/action-button.js";
import { DialogButton } from "../controls/dialog.js";
import { CheckField, TextField, useDraft } from "../controls/fields.js";
import { Form } from "../controls/form.js";
import { Badge, Card, Empty, Facts, Loaded } from "../controls/layout.js";
import { counted, formatCount, formatTime } from "../format.js";

export function PowerCard({ volume }: { volume: string }): VNode {
  const change = useChange();
  const optedIn = useLive().topology.volumes.find(({ name }) => name === volume)?.options.volatileCache === true;
  const power = usePolled<Power>(at`volumes/${volume}/power`);
  const tools = (
    <>
      {power.value?.on === false && (
        <ActionButton label="Power on" action={() => change("POST", at`volumes/${volume}/power-on`)} />
      )}
      {optedIn && (
        <DialogButton label="Cut power" title={`Cut power to ${volume}`} kind="danger">
          {(close) => <CutForm volume={volume} close={close} />}
        </DialogButton>
      )}
    </>
  );
  const optIn = (
    <ActionButton
      label="Use a volatile cache"
      action={() => change("PUT", at`volumes/${volume}`, { options: { volatileCache: true } })}
    />
  );
  return (
    <Card title="Power" note="A cut loses the writes that were not flushed." tools={tools}>
      {optedIn ? (
        <Loaded resource={power}>{(shown) => <PowerFacts power={shown} />}</Loaded>
      ) : (
        <Empty title="A power cut needs a volatile cache" action={optIn}>
          It slows writes down, and loses nothing until you cut the power.
        </Empty>
      )}
    </Card>
  );
}

function PowerFacts({ power: { on, unflushedWrites, lastCut } }: { power: Power }): VNode {
  return (
    <Facts
      facts={{
        Power: <Badge tone={on ? "good" : "bad"}>{on ? "on" : "off"}</Badge>,
        "Unflushed writes": formatCount(unflushedWrites),
        ...(lastCut && {
          "Last cut": formatTime(lastCut.time),
          Damage: `${lastCut.lostWrites} lost and ${lastCut.tornWrites} torn, of ${counted(lastCut.unflushedWrites, "write")}`,
        }),
      }}
    />
  );
}

function CutForm({ volume, close }: { volume: string; close(): void }): VNode {
  const change = useChange();
  const [{ keep, seed, tear, stayOff }, bind] = useDraft({ keep: "0", seed: "0", tear: false, stayOff: false });
  const spec: PowerCutSpec = { keep: Number(keep), seed: Number(seed), tear, stayOff };
  return (
    <Form
      submit="Cut power"
      destructive
      action={() => change("POST", at`volumes/${volume}/power-cut`, spec).then(close)}
      onCancel={close}
    >
      <p>Its unflushed writes will be lost, and the connections to its targets cut.</p>
      <div class="field-row">
        <TextField label="Keep" hint="The chance, from 0 to 1, that each survives" {...bind("keep")} />
        <TextField label="Seed" type="number" {...bind("seed")} />
      </div>
      <div class="field-row">
        <CheckField label="Tear writes" {...bind("tear")} />
        <CheckField label="Stay off" {...bind("stayOff")} />
      </div>
    </Form>
  );
}
