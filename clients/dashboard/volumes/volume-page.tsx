import type { VNode } from "preact";
import { formatSize } from "../../../core/size.js";
import type { Volume } from "../../../server/api/types.js";
import { useChange, useLive } from "../api/live.js";
import { at } from "../api/request.js";
import { Activity } from "../charts/activity.js";
import { SenseTable } from "../charts/sense-table.js";
import { Confirm, DialogButton } from "../controls/dialog.js";
import { Facts, PageHeader } from "../controls/layout.js";
import { NameLinks } from "../controls/name-links.js";
import { VolumeFaults } from "../faults/fault-list.js";
import { counted, formatCount } from "../format.js";
import { go, href } from "../shell/route.js";
import { NewTarget } from "../targets/target-form.js";
import { CloneForm } from "./clone-form.js";
import { ModePages } from "./mode-pages.js";
import { describeProtection } from "./new-volume.js";
import { PathStates } from "./path-states.js";
import { ReservationView } from "./reservation-view.js";
import { Snapshots } from "./snapshots.js";
import { VolumeBadges } from "./volume-list.js";
import { VolumeSettings } from "./volume-settings.js";

function VolumeActivity({ volume }: { volume: string }): VNode {
  return (
    <>
      <Activity volume={volume} />
      <SenseTable volume={volume} />
    </>
  );
}

const TABS = [
  { slug: "activity", label: "Activity", View: VolumeActivity },
  { slug: "snapshots", label: "Snapshots", View: Snapshots },
  { slug: "reservations", label: "Reservations", View: ReservationView },
  { slug: "mode-pages", label: "Mode pages", View: ModePages },
  { slug: "paths", label: "Paths", View: PathStates },
  { slug: "faults", label: "Faults and power", View: VolumeFaults },
] as const;

export function VolumePage({ volume, tab }: { volume: Volume; tab: string }): VNode {
  const { name } = volume;
  const change = useChange();
  const targets = useLive().topology.targets.filter(({ luns }) => luns.some((mapping) => mapping.volume === name));
  const shown = TABS.find(({ slug }) => slug === tab) ?? TABS[0];
  const summary = (
    <>
      Volume with the {volume.profile} profile <VolumeBadges volume={volume} />
    </>
  );

  return (
    <>
      <PageHeader title={name} summary={summary}>
        <NewTarget volume={name} secondary={targets.length > 0} />
        <DialogButton label="Edit" title={`Edit volume ${name}`}>
          {(close) => <VolumeSettings volume={volume} close={close} />}
        </DialogButton>
        <DialogButton label="Clone" title={`Clone volume ${name}`}>
          {(close) => <CloneForm volume={name} close={close} />}
        </DialogButton>
        <Confirm
          label="Delete"
          title={`Delete volume ${name}`}
          action={() => change("DELETE", at`volumes/${name}`).then(() => go("volumes"))}
        >
          Its data{volume.snapshots > 0 && ` and ${counted(volume.snapshots, "snapshot")}`} will be lost for good.
          Clones of it are kept.
        </Confirm>
      </PageHeader>
      <div class="card">
        <Facts
          facts={{
            Size: formatSize(volume.size),
            Stored: formatSize(volume.usedBytes),
            Blocks: `${formatCount(volume.blocks)} × ${volume.blockSize} B`,
            Protection: describeProtection(volume.protectionType),
            Targets: <NameLinks section="targets" names={targets.map((target) => target.name)} />,
            NAA: <code>{volume.naa}</code>,
          }}
        />
      </div>
      <nav class="tabs" aria-label="Volume">
        {TABS.map(({ slug, label }) => (
          <a key={slug} href={href("volumes", name, slug)} aria-current={slug === shown.slug ? "page" : undefined}>
            {label}
          </a>
        ))}
      </nav>
      <shown.View volume={name} />
    </>
  );
}
