import type { VNode } from "preact";
import { useMemo } from "preact/hooks";
import { formatSize } from "../../../core/size.js";
import type { Target, Volume } from "../../../server/api/types.js";
import { useLive } from "../api/live.js";
import { Badge, Empty, PageHeader } from "../controls/layout.js";
import { NameLinks } from "../controls/name-links.js";
import { Table } from "../controls/table.js";
import { formatCount, formatThroughput, iopsOf, throughputOf } from "../format.js";
import { href } from "../shell/route.js";
import { NewVolume } from "./new-volume.js";

function targetsByVolume(targets: readonly Target[]): Map<string, string[]> {
  const names = new Map<string, string[]>();
  for (const { name, luns } of targets) {
    for (const { volume } of luns) names.set(volume, [...(names.get(volume) ?? []), name]);
  }
  return names;
}

export function VolumeBadges({ volume }: { volume: Volume }): VNode {
  return (
    <>
      {volume.readOnly && <Badge tone="warning">read-only</Badge>}
      {volume.from && <Badge>clone of {volume.from}</Badge>}
      {volume.removable && <Badge>removable</Badge>}
      {volume.options.encrypted && <Badge>encrypted</Badge>}
    </>
  );
}

export function VolumeList(): VNode {
  const { topology, volumeCounters } = useLive();
  const mappedIn = useMemo(() => targetsByVolume(topology.targets), [topology]);
  return (
    <>
      <PageHeader title="Volumes" summary="Each is one logical unit, however many targets it is mapped into.">
        <NewVolume />
      </PageHeader>
      <div class="card">
        <Table
          label="Volumes"
          rows={topology.volumes}
          keyOf={({ name }) => name}
          textOf={({ name, profile }) => `${name} ${profile}`}
          empty={<Empty title="No volumes yet">Create one, then map it into a target.</Empty>}
          columns={[
            {
              heading: "Name",
              cell: (volume) => (
                <>
                  <a href={href("volumes", volume.name)}>{volume.name}</a> <VolumeBadges volume={volume} />
                </>
              ),
            },
            { heading: "Profile", cell: ({ profile }) => profile },
            {
              heading: "Targets",
              cell: ({ name }) => <NameLinks section="targets" names={mappedIn.get(name) ?? []} />,
            },
            { heading: "Size", kind: "number", cell: ({ size }) => formatSize(size) },
            { heading: "Stored", kind: "number", cell: ({ usedBytes }) => formatSize(usedBytes) },
            { heading: "Snapshots", kind: "number", cell: ({ snapshots }) => snapshots },
            { heading: "IOPS", kind: "number", cell: ({ name }) => formatCount(iopsOf(volumeCounters.get(name))) },
            {
              heading: "Throughput",
              kind: "number",
              cell: ({ name }) => formatThroughput(throughputOf(volumeCounters.get(name))),
            },
          ]}
        />
      </div>
    </>
  );
}
