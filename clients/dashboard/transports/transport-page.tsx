import type { VNode } from "preact";
import { formatSize } from "../../../core/size.js";
import type { Bus, Loop } from "../../../server/api/types.js";
import { useChange, usePolled } from "../api/live.js";
import { at } from "../api/request.js";
import { Download } from "../controls/action-button.js";
import { Confirm, DialogButton } from "../controls/dialog.js";
import { Facts, Loaded, PageHeader } from "../controls/layout.js";
import { formatCount, formatSettings } from "../format.js";
import { go } from "../shell/route.js";
import { AdapterCard } from "./adapter-card.js";
import { BusDevices, BusTimeline } from "./bus-view.js";
import { formatNanoseconds, KINDS, type Kind, settingsOf } from "./kinds.js";
import { LoopRing } from "./loop-view.js";
import { TransportForm } from "./transport-form.js";

function Counters({ counters }: Pick<Bus, "counters">): VNode {
  return (
    <div class="card">
      <Facts
        facts={{
          Commands: formatCount(counters.commands),
          Data: formatSize(counters.bytes),
          "Simulated time": formatNanoseconds(counters.simulatedNanoseconds),
          Utilisation: `${(100 * counters.utilisation).toFixed(1)}%`,
          "Mean arbitration wait": formatNanoseconds(
            counters.arbitrationWaitNanoseconds / Math.max(1, counters.arbitrations),
          ),
          Errors: formatCount(counters.errors),
          Retries: formatCount(counters.retries),
          Resets: formatCount(counters.resets),
        }}
      />
    </div>
  );
}

export function TransportPage({ kind, name }: { kind: Kind; name: string }): VNode {
  const { collection, title, trace } = KINDS[kind];
  const path = at`${collection}/${name}`;
  const change = useChange();
  return (
    <Loaded resource={usePolled<Bus | Loop>(path)}>
      {(view) => (
        <>
          <PageHeader title={name} summary={[title, formatSettings(settingsOf(view))].filter(Boolean).join(" · ")}>
            {Boolean(view.trace) && (
              <Download
                label={`Download ${kind === "bus" ? "VCD" : trace}`}
                path={`${path}/${trace}`}
                file={`${name}.${trace}`}
              />
            )}
            <DialogButton label="Edit" title={`Edit ${kind} ${name}`}>
              {(close) => <TransportForm kind={kind} present={view} close={close} />}
            </DialogButton>
            <Confirm
              label="Delete"
              title={`Delete ${kind} ${name}`}
              action={() => change("DELETE", path).then(() => go("transports"))}
            >
              No LUN may be mapped via it any more.
            </Confirm>
          </PageHeader>
          <Counters counters={view.counters} />
          {kind === "bus" ? (
            <>
              <BusTimeline path={path} />
              <BusDevices bus={view as Bus} />
            </>
          ) : (
            <LoopRing loop={view as Loop} />
          )}
          {view.adapter && <AdapterCard path={path} />}
        </>
      )}
    </Loaded>
  );
}
