import type { VNode } from "preact";
import { describeSense } from "../../../core/scsi/sense.js";
import type { Counters } from "../../../server/api/types.js";
import { useLive } from "../api/live.js";
import { Card, Empty } from "../controls/layout.js";
import { NameLinks } from "../controls/name-links.js";
import { Table } from "../controls/table.js";
import { formatCount } from "../format.js";

interface Tally {
  readonly code: string;
  readonly volumes: string[];
  count: number;
}

function tally(counters: ReadonlyMap<string, Counters>, only: string | undefined): Tally[] {
  const tallies = new Map<string, Tally>();
  for (const [volume, { errors }] of counters) {
    if (only !== undefined && volume !== only) continue;
    for (const [code, count] of Object.entries(errors)) {
      const entry = tallies.get(code) ?? { code, volumes: [], count: 0 };
      entry.count += count;
      entry.volumes.push(volume);
      tallies.set(code, entry);
    }
  }
  return [...tallies.values()].sort((a, b) => b.count - a.count);
}

/** A code is a sense triple such as 05/21/00, or a status such as reservation-conflict. */
function meaning(code: string): string {
  const [key, asc, ascq] = code.split("/").map((part) => Number.parseInt(part, 16));
  if (key === undefined || asc === undefined || ascq === undefined) return code.replaceAll("-", " ");
  return describeSense({ key, asc, ascq }).replace(/ \(.*\)$/, "");
}

export function SenseTable({ volume }: { volume?: string }): VNode {
  const { volumeCounters, link } = useLive();
  return (
    <Card title="Errors by sense" note="Since the server started">
      <Table
        label="Errors"
        rows={tally(volumeCounters, volume)}
        keyOf={({ code }) => code}
        empty={<Empty title={link === "live" ? "No command has failed" : "Waiting for counters"} />}
        columns={[
          {
            heading: "Sense",
            cell: ({ code }) => (code.includes("/") ? <code>{code}</code> : <span class="muted">status</span>),
          },
          { heading: "Meaning", cell: ({ code }) => meaning(code) },
          { heading: "Volumes", cell: ({ volumes }) => <NameLinks section="volumes" names={volumes} /> },
          { heading: "Count", kind: "number", cell: ({ count }) => formatCount(count) },
        ]}
      />
    </Card>
  );
}
