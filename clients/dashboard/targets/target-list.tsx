import type { VNode } from "preact";
import type { Target } from "../../../server/api/types.js";
import { useLive } from "../api/live.js";
import { Badge, Empty, PageHeader } from "../controls/layout.js";
import { NameLinks } from "../controls/name-links.js";
import { Table } from "../controls/table.js";
import { href } from "../shell/route.js";
import { NewTarget } from "./target-form.js";

export function AccessBadges({ target }: { target: Target }): VNode {
  const { chap, mutualChap, initiators, requireHeaderDigest, requireDataDigest } = target;
  return (
    <>
      {!chap && !initiators && <Badge>open to anyone</Badge>}
      {chap && <Badge tone="good">{mutualChap ? "mutual CHAP" : "CHAP"}</Badge>}
      {initiators && <Badge tone="good">allow-list of {initiators.length}</Badge>}
      {requireHeaderDigest && <Badge>header digest</Badge>}
      {requireDataDigest && <Badge>data digest</Badge>}
    </>
  );
}

export function TargetList(): VNode {
  const { targets, sessions } = useLive().topology;
  return (
    <>
      <PageHeader title="Targets" summary="What initiators log in to. Every portal serves every target.">
        <NewTarget />
      </PageHeader>
      <div class="card">
        <Table
          label="Targets"
          rows={targets}
          keyOf={({ name }) => name}
          textOf={({ name, iqn }) => `${name} ${iqn}`}
          empty={<Empty title="No targets yet">A volume can be reached once it is a LUN of a target.</Empty>}
          columns={[
            { heading: "Name", cell: ({ name }) => <a href={href("targets", name)}>{name}</a> },
            { heading: "IQN", cell: ({ iqn }) => <code>{iqn}</code> },
            {
              heading: "Volumes",
              cell: ({ luns }) => <NameLinks section="volumes" names={luns.map(({ volume }) => volume)} />,
            },
            { heading: "Access", cell: (target) => <AccessBadges target={target} /> },
            {
              heading: "Sessions",
              kind: "number",
              cell: ({ name }) => sessions.filter(({ target }) => target === name).length,
            },
          ]}
        />
      </div>
    </>
  );
}
