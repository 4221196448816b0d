import type { VNode } from "preact";
import { useRef, useState } from "preact/hooks";
import type { VolumeSpec } from "../../../server/api/types.js";
import { useChange, useLive } from "../api/live.js";
import { at } from "../api/request.js";
import { TextField } from "../controls/fields.js";
import { Form } from "../controls/form.js";
import { newName } from "../controls/new-name.js";
import { go } from "../shell/route.js";

interface CloneFormProps {
  volume: string;
  /** Without one, a snapshot is taken for the purpose. */
  snapshot?: string;
  close(): void;
}

export function CloneForm({ volume, snapshot, close }: CloneFormProps): VNode {
  const { volumes } = useLive().topology;
  const change = useChange();
  const [typed, setTyped] = useState("");
  // Kept across attempts, so that a refused name does not leave a snapshot behind each time.
  const source = useRef(snapshot ?? `clone-${new Date().toISOString().replace(/[-:]/g, "")}`);

  async function clone(): Promise<void> {
    const name = newName(typed, "volume", volumes);
    if (!snapshot) await change("PUT", at`volumes/${volume}/snapshots/${source.current}`);
    await change("PUT", at`volumes/${name}`, { from: `${volume}@${source.current}` } satisfies VolumeSpec);
    close();
    go("volumes", name);
  }

  const origin = snapshot ? `${volume}@${snapshot}` : `a new snapshot of ${volume}`;
  return (
    <Form submit="Create clone" action={clone} onCancel={close}>
      <TextField
        label="Name of the clone"
        hint={`It shares the blocks of ${origin}, has an identity of its own, and outlives its source.`}
        required
        value={typed}
        onChange={setTyped}
      />
    </Form>
  );
}
