import type { VNode } from "preact";
import type { Fault } from "../../../server/api/types.js";
import { settingsOf } from "../../admin/fault-settings.js";
import { useChange, usePolled } from "../api/live.js";
import { at, readEveryPage } from "../api/request.js";
import { ActionButton } from "../controls/action-button.js";
import { Badge, Card, Empty, Loaded, PageHeader, type Tone } from "../controls/layout.js";
import { Table } from "../controls/table.js";
import { formatCount, formatSettings } from "../format.js";
import { NewFault } from "./fault-form.js";
import { PowerCard } from "./power-card.js";

const TONES: Record<Fault["state"], Tone> = { armed: "warning", "in-force": "bad", spent: "plain" };

function describeRule(fault: Fault): string {
  return formatSettings(settingsOf(fault)) || "every command";
}

function FaultTable({ volume }: { volume?: string }): VNode {
  const change = useChange();
  const actions = ({ id, held, state }: Fault): VNode => (
    <>
      {(held > 0 || state === "in-force") && (
        <ActionButton
          label="Release"
          title={`Release fault ${id}`}
          action={() => change("POST", at`faults/${id}/release`)}
        />
      )}
      <ActionButton label="Delete" title={`Delete fault ${id}`} action={() => change("DELETE", at`faults/${id}`)} />
    </>
  );
  return (
    <Loaded resource={usePolled<Fault[]>("faults", { load: readEveryPage })}>
      {(faults) => (
        <Table
          label="Faults"
          rows={faults.filter((fault) => volume === undefined || volume === (fault.volume ?? volume))}
          keyOf={({ id }) => id}
          empty={<Empty title="No faults">Every command is served as it should be.</Empty>}
          columns={[
            { heading: "Fault", cell: ({ id }) => id },
            { heading: "Action", cell: ({ action }) => <b>{action}</b> },
            { heading: "Rule", cell: (fault) => <code>{describeRule(fault)}</code> },
            { heading: "State", cell: ({ state }) => <Badge tone={TONES[state]}>{state}</Badge> },
            { heading: "Hits", kind: "number", cell: ({ hits }) => formatCount(hits) },
            { heading: "Held", kind: "number", cell: ({ held }) => formatCount(held) },
            { heading: "Actions", kind: "buttons", cell: actions },
          ]}
        />
      )}
    </Loaded>
  );
}

export function FaultPage(): VNode {
  const change = useChange();
  return (
    <>
      <PageHeader title="Faults" summary="Rules that make commands fail on cue. They last until the server stops.">
        <ActionButton label="Delete all" action={() => change("DELETE", "faults")} />
        <NewFault />
      </PageHeader>
      <div class="card">
        <FaultTable />
      </div>
    </>
  );
}

export function VolumeFaults({ volume }: { volume: string }): VNode {
  return (
    <>
      <Card title="Faults" note="Those for this volume, and those for all." tools={<NewFault volume={volume} />}>
        <FaultTable volume={volume} />
      </Card>
      <PowerCard volume={volume} />
    </>
  );
}
