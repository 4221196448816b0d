import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { formatSize } from "../../../core/size.js";
import type { Snapshot } from "../../../server/api/types.js";
import { useChange, useResource } from "../api/live.js";
import { at, readEveryPage } from "../api/request.js";
import { Confirm, DialogButton } from "../controls/dialog.js";
import { TextField } from "../controls/fields.js";
import { Form } from "../controls/form.js";
import { Card, Empty, Loaded } from "../controls/layout.js";
import { newName } from "../controls/new-name.js";
import { Table } from "../controls/table.js";
import { formatTime } from "../format.js";
import { CloneForm } from "./clone-form.js";

export function Snapshots({ volume }: { volume: string }): VNode {
  const resource = useResource(at`volumes/${volume}/snapshots`, readEveryPage<Snapshot>);
  const take = (
    <DialogButton label="Take snapshot" kind="primary">
      {(close) => <SnapshotForm volume={volume} existing={resource.value ?? []} close={close} />}
    </DialogButton>
  );
  return (
    <Card title="Snapshots" note="Newest first" tools={take}>
      <Loaded resource={resource}>
        {(snapshots) => (
          <Table
            label="Snapshots"
            rows={snapshots.toSorted((a, b) => b.created.localeCompare(a.created))}
            keyOf={({ name }) => name}
            empty={
              <Empty title="No snapshots">A snapshot is instant, and takes space only as the volume changes.</Empty>
            }
            columns={[
              { heading: "Name", cell: ({ name }) => <b>{name}</b> },
              { heading: "Taken", cell: ({ created }) => formatTime(created) },
              { heading: "Size", kind: "number", cell: ({ size }) => formatSize(size) },
              { heading: "Actions", kind: "buttons", cell: (snapshot) => <SnapshotActions snapshot={snapshot} /> },
            ]}
          />
        )}
      </Loaded>
    </Card>
  );
}

function SnapshotForm({ volume, existing, close }: { volume: string; existing: Snapshot[]; close(): void }): VNode {
  const change = useChange();
  const [name, setName] = useState("");
  async function take(): Promise<void> {
    await change("PUT", at`volumes/${volume}/snapshots/${newName(name, "snapshot", existing)}`);
    close();
  }
  return (
    <Form submit="Take" action={take} onCancel={close}>
      <TextField
        label="Name"
        hint="It holds what has reached the target, not what an initiator still caches."
        required
        value={name}
        onChange={setName}
      />
    </Form>
  );
}

function SnapshotActions({ snapshot: { name, volume } }: { snapshot: Snapshot }): VNode {
  const change = useChange();
  return (
    <>
      <DialogButton label="Clone" title={`Clone snapshot ${name}`}>
        {(close) => <CloneForm volume={volume} snapshot={name} close={close} />}
      </DialogButton>
      <Confirm
        label="Roll back"
        title={`Roll back to ${name}`}
        action={() => change("POST", at`volumes/${volume}/rollback`, { snapshot: name })}
      >
        Everything written to {volume} since then will be lost, unless another snapshot holds it. Unmount the volume
        first: its commands are aborted.
      </Confirm>
      <Confirm
        label="Delete"
        title={`Delete snapshot ${name}`}
        action={() => change("DELETE", at`volumes/${volume}/snapshots/${name}`)}
      >
        You will no longer be able to roll back to it. The volume and any clones keep their data.
      </Confirm>
    </>
  );
}
