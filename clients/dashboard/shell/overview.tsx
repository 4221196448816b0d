import type { VNode } from "preact";
import { formatSize } from "../../../core/size.js";
import { useLive } from "../api/live.js";
import { Activity } from "../charts/activity.js";
import { SenseTable } from "../charts/sense-table.js";
import { PageHeader } from "../controls/layout.js";
import { Diagram } from "../diagram/diagram.js";
import { counted } from "../format.js";
import { NewTarget } from "../targets/target-form.js";
import { NewVolume } from "../volumes/new-volume.js";

export function Overview(): VNode {
  const { volumes } = useLive().topology;
  const size = volumes.reduce((sum, volume) => sum + volume.size, 0);
  const used = volumes.reduce((sum, volume) => sum + volume.usedBytes, 0);
  const summary = `${counted(volumes.length, "volume")} · ${formatSize(size)} provisioned · ${formatSize(used)} stored`;
  return (
    <>
      <PageHeader title="Overview" summary={summary}>
        <NewTarget secondary />
        <NewVolume />
      </PageHeader>
      <Activity />
      <Diagram />
      <SenseTable />
    </>
  );
}
