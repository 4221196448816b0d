import type { VNode } from "preact";
import type { Target } from "../../../server/api/types.js";
import { useChange, useLive } from "../api/live.js";
import { at } from "../api/request.js";
import { Confirm, DialogButton } from "../controls/dialog.js";
import { Card, Empty, Facts, PageHeader } from "../controls/layout.js";
import { Table } from "../controls/table.js";
import { counted, formatCount, iopsOf } from "../format.js";
import { SessionTable } from "../network/session-list.js";
import { go, href } from "../shell/route.js";
import { ConnectCard } from "./connect-card.js";
import { TargetForm } from "./target-form.js";
import { AccessBadges } from "./target-list.js";

export function TargetPage({ target }: { target: Target }): VNode {
  const { name, chap, mutualChap, initiators } = target;
  const { topology, volumeCounters } = useLive();
  const change = useChange();
  const sessions = topology.sessions.filter((session) => session.target === name);

  async function remove(): Promise<void> {
    // Force only if the dialog has said that sessions will be dropped.
    await change("DELETE", at`targets/${name}?force=${String(sessions.length > 0)}`);
    go("targets");
  }

  return (
    <>
      <PageHeader title={name} summary={<code>{target.iqn}</code>}>
        <DialogButton label="Edit" title={`Edit target ${name}`}>
          {(close) => <TargetForm target={target} close={close} />}
        </DialogButton>
        <Confirm label="Delete" title={`Delete target ${name}`} action={remove}>
          {sessions.length > 0 && `This drops ${counted(sessions.length, "session")} at once. `}
          Its volumes and their data are kept.
        </Confirm>
      </PageHeader>
      <div class="halves">
        <Card title="Access and LUNs">
          <Facts
            facts={{
              Access: <AccessBadges target={target} />,
              ...(chap && { "CHAP user": chap.user }),
              ...(mutualChap && { "Mutual CHAP user": mutualChap.user }),
              ...(initiators && {
                "Allowed initiators": <code class="lines">{initiators.join("\n") || "no one"}</code>,
              }),
            }}
          />
          <Table
            label="LUNs"
            rows={target.luns}
            keyOf={({ lun }) => lun}
            empty={<Empty title="No LUNs">Edit the target to map a volume.</Empty>}
            columns={[
              { heading: "LUN", cell: ({ lun }) => lun },
              {
                heading: "Volume",
                cell: ({ volume, via }) => (
                  <>
                    <a href={href("volumes", volume)}>{volume}</a>
                    {via && (
                      <>
                        {" "}
                        via <a href={href("transports", via)}>{via}</a>
                      </>
                    )}
                  </>
                ),
              },
              {
                heading: "IOPS",
                kind: "number",
                cell: ({ volume }) => formatCount(iopsOf(volumeCounters.get(volume))),
              },
            ]}
          />
        </Card>
        <ConnectCard target={target} />
      </div>
      <Card title="Sessions">
        <SessionTable sessions={sessions} />
      </Card>
    </>
  );
}
