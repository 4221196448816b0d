import type { VNode } from "preact";
import type { Portal, PortalSpec, Topology } from "../../../server/api/types.js";
import { useChange, useLive } from "../api/live.js";
import { at } from "../api/request.js";
import { Confirm, DialogButton } from "../controls/dialog.js";
import { TextField, useDraft } from "../controls/fields.js";
import { Form } from "../controls/form.js";
import { Badge, Empty, PageHeader } from "../controls/layout.js";
import { newName } from "../controls/new-name.js";
import { Table } from "../controls/table.js";
import { portalOf } from "../diagram/graph.js";
import { counted } from "../format.js";

function sessionsThrough(portal: Portal, { portals, sessions }: Topology): number {
  return sessions.filter((session) =>
    session.connections.some((connection) => portalOf(portals, session, connection.portal) === portal),
  ).length;
}

export function PortalList(): VNode {
  const { topology } = useLive();
  return (
    <>
      <PageHeader
        title="Portals"
        summary="Where iSCSI listens. Portals of one group are one target port, with one ALUA state."
      >
        <DialogButton label="New portal" kind="primary">
          {(close) => <PortalForm close={close} />}
        </DialogButton>
      </PageHeader>
      <div class="card">
        <Table
          label="Portals"
          rows={topology.portals}
          keyOf={({ name }) => name}
          empty={<Empty title="No portals">No initiator can connect until there is one.</Empty>}
          columns={[
            { heading: "Name", cell: ({ name }) => <b>{name}</b> },
            { heading: "Address", cell: ({ address }) => <code>{address}</code> },
            {
              heading: "Advertised as",
              cell: ({ advertise }) => (advertise ? <code>{advertise}</code> : <span class="muted">its address</span>),
            },
            { heading: "State", cell: (portal) => <PortalState portal={portal} /> },
            { heading: "Group", kind: "number", cell: ({ groupTag }) => groupTag },
            { heading: "Sessions", kind: "number", cell: (portal) => sessionsThrough(portal, topology) },
            { heading: "Actions", kind: "buttons", cell: (portal) => <PortalActions portal={portal} /> },
          ]}
        />
      </div>
    </>
  );
}

function PortalState({ portal: { error, fixed } }: { portal: Portal }): VNode {
  return (
    <>
      {error ? <Badge tone="bad">not listening</Badge> : <Badge tone="good">listening</Badge>}
      {fixed && <Badge>from the server's options</Badge>}
      {error && <small>{error}</small>}
    </>
  );
}

function PortalActions({ portal }: { portal: Portal }): VNode {
  const { name } = portal;
  const change = useChange();
  const sessions = sessionsThrough(portal, useLive().topology);
  return (
    <>
      <DialogButton label="Edit" title={`Edit portal ${name}`}>
        {(close) => <PortalForm portal={portal} close={close} />}
      </DialogButton>
      {!portal.fixed && (
        <Confirm
          label="Delete"
          title={`Delete portal ${name}`}
          action={() => change("DELETE", at`portals/${name}?force=${String(sessions > 0)}`)}
        >
          The server stops listening on {portal.address}.
          {sessions > 0 && ` This drops ${counted(sessions, "session")} at once.`}
        </Confirm>
      )}
    </>
  );
}

function PortalForm({ portal, close }: { portal?: Portal; close(): void }): VNode {
  const { portals } = useLive().topology;
  const change = useChange();
  const [draft, bind] = useDraft({
    name: "",
    address: portal?.address ?? "",
    groupTag: String(portal?.groupTag ?? ""),
    advertise: portal?.advertise ?? "",
  });

  async function save(): Promise<void> {
    const spec: PortalSpec = {
      address: draft.address.trim(),
      groupTag: draft.groupTag ? Number(draft.groupTag) : undefined,
      advertise: draft.advertise.trim() || undefined,
    };
    await change("PUT", at`portals/${portal?.name ?? newName(draft.name, "portal", portals)}`, spec);
    close();
  }

  return (
    <Form submit={portal ? "Save" : "Create portal"} action={save} onCancel={close}>
      {!portal && <TextField label="Name" required {...bind("name")} />}
      <div class="field-row">
        <TextField
          label="Address"
          placeholder="127.0.0.1:3261"
          required
          disabled={portal?.fixed}
          {...bind("address")}
        />
        <TextField
          label="Group tag"
          type="number"
          placeholder="The first free one"
          disabled={portal?.fixed}
          {...bind("groupTag")}
        />
      </div>
      <TextField
        label="Advertise as"
        hint='The HOST:PORT that discovery names, or "none". By default, its address.'
        {...bind("advertise")}
      />
    </Form>
  );
}
