import type { VNode } from "preact";
import type { Reservations } from "../../../server/api/types.js";
import { useChange, useResource } from "../api/live.js";
import { at } from "../api/request.js";
import { Confirm } from "../controls/dialog.js";
import { Badge, Card, Empty, Facts, Loaded } from "../controls/layout.js";
import { Table } from "../controls/table.js";

export function ReservationView({ volume }: { volume: string }): VNode {
  const path = at`volumes/${volume}/reservations`;
  const resource = useResource<Reservations>(path);
  const change = useChange();
  const clear = resource.value && !isFree(resource.value) && (
    <Confirm label="Clear" title={`Clear the reservations of ${volume}`} action={() => change("DELETE", path)}>
      Every registration and reservation is removed. Nodes that were fenced off will be able to write again.
    </Confirm>
  );
  return (
    <Card title="Reservations" tools={clear}>
      <Loaded resource={resource}>
        {(state) =>
          isFree(state) ? (
            <Empty title="No reservations">No initiator has registered a key or reserved this volume.</Empty>
          ) : (
            <>
              <Summary state={state} />
              <Registrations state={state} path={path} />
            </>
          )
        }
      </Loaded>
    </Card>
  );
}

function isFree({ registrations, reservation, reservedBy }: Reservations): boolean {
  return registrations.length === 0 && !reservation && !reservedBy;
}

function Summary({ state: { reservation, reservedBy, generation, aptpl } }: { state: Reservations }): VNode {
  return (
    <Facts
      facts={{
        "Persistent reservation": reservation
          ? `${reservation.name.replaceAll("-", " ")} (type ${reservation.type})`
          : "None",
        ...(reservation && { "Held by": reservation.key ? <code>{reservation.key}</code> : "Every registrant" }),
        ...(reservedBy && { "RESERVE (6/10) held by": <code>{reservedBy.initiatorPort}</code> }),
        Generation: generation,
        "Survives a restart": aptpl ? "Yes (APTPL)" : "No",
      }}
    />
  );
}

function Registrations({ state, path }: { state: Reservations; path: string }): VNode {
  const change = useChange();
  return (
    <Table
      label="Registrations"
      rows={state.registrations}
      keyOf={({ initiatorPort, targetPort }) => `${initiatorPort} ${targetPort}`}
      empty={<Empty title="No registered keys" />}
      columns={[
        { heading: "Key", cell: ({ key }) => <code>{key}</code> },
        { heading: "Initiator port", cell: ({ initiatorPort }) => <code>{initiatorPort}</code> },
        { heading: "Target port", cell: ({ targetPort }) => <code>{targetPort}</code> },
        {
          heading: "State",
          cell: ({ holder, stale }) => (
            <>
              {holder ? <Badge tone="good">holder</Badge> : <Badge>registered</Badge>}
              {stale && <Badge tone="warning">stale: not logged in</Badge>}
            </>
          ),
        },
        {
          heading: "Actions",
          kind: "buttons",
          cell: ({ key }) => (
            <Confirm
              label="Preempt"
              title={`Preempt key ${key}`}
              action={() => change("POST", `${path}/preempt`, { key })}
            >
              Every initiator with this key loses its registration and has its commands aborted, as with PREEMPT AND
              ABORT.
            </Confirm>
          ),
        },
      ]}
    />
  );
}
