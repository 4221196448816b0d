import type { VNode } from "preact";
import { useLive } from "../api/live.js";
import { DialogButton } from "../controls/dialog.js";
import { Empty, PageHeader } from "../controls/layout.js";
import { NameLinks } from "../controls/name-links.js";
import { Table } from "../controls/table.js";
import { formatSettings } from "../format.js";
import { href } from "../shell/route.js";
import { KINDS, settingsOf } from "./kinds.js";
import { TransportForm } from "./transport-form.js";

export function TransportList(): VNode {
  const { buses, loops } = useLive().topology;
  const rows = [
    ...buses.map((view) => ({ kind: KINDS.bus, view })),
    ...loops.map((view) => ({ kind: KINDS.loop, view })),
  ];
  return (
    <>
      <PageHeader
        title="Buses and loops"
        summary="Models of older transports. A LUN that is mapped via one sends every command across it."
      >
        <DialogButton label="New loop">{(close) => <TransportForm kind="loop" close={close} />}</DialogButton>
        <DialogButton label="New bus" kind="primary">
          {(close) => <TransportForm kind="bus" close={close} />}
        </DialogButton>
      </PageHeader>
      <div class="card">
        <Table
          label="Buses and loops"
          rows={rows}
          keyOf={({ view }) => view.name}
          empty={<Empty title="No buses or loops">Make one, and then choose it in a target's LUN map.</Empty>}
          columns={[
            { heading: "Name", cell: ({ view: { name } }) => <a href={href("transports", name)}>{name}</a> },
            { heading: "Kind", cell: ({ kind }) => kind.title },
            {
              heading: "Settings",
              cell: ({ view }) => <code>{formatSettings(settingsOf(view)) || "the defaults"}</code>,
            },
            {
              heading: "Volumes",
              cell: ({ view }) => (
                <NameLinks section="volumes" names={view.devices.flatMap(({ volume }) => volume ?? [])} />
              ),
            },
          ]}
        />
      </div>
    </>
  );
}
