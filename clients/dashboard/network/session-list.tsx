import type { VNode } from "preact";
import type { Counters, SessionInfo } from "../../../server/api/types.js";
import { useChange, useLive } from "../api/live.js";
import { at } from "../api/request.js";
import { Confirm } from "../controls/dialog.js";
import { Badge, Empty, PageHeader } from "../controls/layout.js";
import { Table } from "../controls/table.js";
import { formatCount, formatLatency, formatThroughput, formatTime, iopsOf, throughputOf } from "../format.js";
import { href } from "../shell/route.js";

export function SessionList({ initiator }: { initiator: string }): VNode {
  const { sessions } = useLive().topology;
  return (
    <>
      <PageHeader title="Sessions" summary="The initiators that are logged in now." />
      <div class="card">
        <SessionTable sessions={sessions} filter={initiator} />
      </div>
    </>
  );
}

function searchableText({ initiator, target, connections }: SessionInfo): string {
  return [initiator, target, ...connections.map(({ peer }) => peer)].join(" ");
}

/** With a `filter`, even an empty one, the table can be searched. */
export function SessionTable({ sessions, filter }: { sessions: readonly SessionInfo[]; filter?: string }): VNode {
  const { sessionCounters } = useLive();
  const change = useChange();
  return (
    <Table<SessionInfo & { counters: Counters | undefined }>
      label="Sessions"
      rows={sessions.map((session) => ({ ...session, counters: sessionCounters.get(String(session.id)) }))}
      keyOf={({ id }) => id}
      textOf={filter === undefined ? undefined : searchableText}
      initialFilter={filter}
      empty={<Empty title="No one is logged in">Each target's page has commands that connect to it.</Empty>}
      columns={[
        {
          heading: "Initiator",
          cell: ({ initiator, isid, since }) => (
            <>
              <code>{initiator}</code>
              <small>
                ISID {isid} · since {formatTime(since)}
              </small>
            </>
          ),
        },
        { heading: "Target", cell: ({ target }) => <a href={href("targets", target)}>{target}</a> },
        { heading: "Connections", cell: (session) => <Connections session={session} /> },
        { heading: "IOPS", kind: "number", cell: ({ counters }) => formatCount(iopsOf(counters)) },
        { heading: "Throughput", kind: "number", cell: ({ counters }) => formatThroughput(throughputOf(counters)) },
        { heading: "p99", kind: "number", cell: ({ counters }) => formatLatency(counters?.latency.p99 ?? 0) },
        { heading: "Queue", kind: "number", cell: ({ counters }) => counters?.queueDepth ?? 0 },
        {
          heading: "Actions",
          kind: "buttons",
          cell: ({ id, initiator }) => (
            <Confirm label="Drop" title={`Drop session ${id}`} action={() => change("DELETE", at`sessions/${id}`)}>
              The connections of <code>{initiator}</code> are closed and its commands aborted. Most initiators log in
              again; to keep one out, use the target's allow-list.
            </Confirm>
          ),
        },
      ]}
    />
  );
}

function Connections({ session: { connections, chapUser } }: { session: SessionInfo }): VNode {
  return (
    <>
      {connections.map(({ cid, peer, portal, headerDigest, dataDigest }) => (
        <div key={cid}>
          <code>
            {peer} → {portal}
          </code>{" "}
          {headerDigest && <Badge>header digest</Badge>}
          {dataDigest && <Badge>data digest</Badge>}
        </div>
      ))}
      {chapUser !== undefined && <small>CHAP user {chapUser}</small>}
    </>
  );
}
