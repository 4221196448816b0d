import type { VNode } from "preact";
import type { Paths, PathsSpec } from "../../../server/api/types.js";
import { useChange, useLive, useResource } from "../api/live.js";
import { at } from "../api/request.js";
import { useEdits } from "../api/use-edits.js";
import { SelectField } from "../controls/fields.js";
import { Form } from "../controls/form.js";
import { Badge, Card, Empty, Loaded, type Tone } from "../controls/layout.js";
import { Table } from "../controls/table.js";

type PathState = Paths["groups"][number]["state"];

const TONES: Record<PathState, Tone> = {
  optimized: "good",
  "non-optimized": "plain",
  standby: "warning",
  unavailable: "bad",
  transitioning: "warning",
};

export function PathStates({ volume }: { volume: string }): VNode {
  const path = at`volumes/${volume}/paths`;
  const resource = useResource<Paths>(path);
  return (
    <Card title="ALUA path states" note="A change is an implicit transition: initiators get a unit attention.">
      <Loaded resource={resource}>
        {(paths) =>
          paths.groups.length > 0 ? (
            <PathForm path={path} paths={paths} />
          ) : (
            <Empty title="No paths">Map this volume into a target first.</Empty>
          )
        }
      </Loaded>
    </Card>
  );
}

function PathForm({ path, paths }: { path: string; paths: Paths }): VNode {
  const { portals } = useLive().topology;
  const change = useChange();
  const edits = useEdits<PathState>(paths);

  async function apply(): Promise<void> {
    const groups = paths.groups.map(({ group, state }) => ({ group, state: edits.values[group] ?? state }));
    await change("PUT", path, { groups } satisfies PathsSpec);
    edits.applied();
  }

  const addresses = (group: number): string =>
    portals
      .filter(({ groupTag }) => groupTag === group)
      .map(({ address }) => address)
      .join(", ");
  return (
    <Form submit="Apply" success="Applied" action={apply}>
      <Table
        label="Port groups"
        rows={paths.groups}
        keyOf={({ group }) => group}
        columns={[
          { heading: "Group", cell: ({ group }) => group },
          { heading: "Portals", cell: ({ group }) => <code>{addresses(group)}</code> },
          { heading: "Target ports", cell: ({ ports }) => <code>{ports.join(" ")}</code> },
          { heading: "State", cell: ({ state }) => <Badge tone={TONES[state]}>{state}</Badge> },
          {
            heading: "Change to",
            cell: ({ group, state }) => (
              <SelectField
                bare
                label={`State of group ${group}`}
                options={Object.keys(TONES) as PathState[]}
                value={edits.values[group] ?? state}
                onChange={(next) => edits.set(group, next)}
              />
            ),
          },
        ]}
      />
    </Form>
  );
}
