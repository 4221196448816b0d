import type { VNode } from "preact";
import { useErrorBoundary, useLayoutEffect, useRef } from "preact/hooks";
import { useLive } from "../api/live.js";
import { reasonOf } from "../api/request.js";
import { Empty } from "../controls/layout.js";
import { FaultPage } from "../faults/fault-list.js";
import { PortalList } from "../network/portal-list.js";
import { SessionList } from "../network/session-list.js";
import { SimulatePage } from "../simulate/simulate-page.js";
import { TargetList } from "../targets/target-list.js";
import { TargetPage } from "../targets/target-page.js";
import { TracePage } from "../trace/trace-page.js";
import { TransportList } from "../transports/transport-list.js";
import { TransportPage } from "../transports/transport-page.js";
import { VolumeList } from "../volumes/volume-list.js";
import { VolumePage } from "../volumes/volume-page.js";
import { Overview } from "./overview.js";
import { href } from "./route.js";

export function Pages({ route }: { route: string[] }): VNode {
  const [section = "", name = "", tab = ""] = route;
  const place = href(section, name);
  const shown = useRef(place);
  useLayoutEffect(() => {
    document.title = [name, section, "Spindle"].filter(Boolean).join(" · ");
    if (shown.current === place) return;
    shown.current = place;
    // A real navigation would do this; without it, focus stays on a link that may be gone.
    document.querySelector("main")?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [place, section, name]);
  return <Page key={place} section={section} name={name} tab={tab} />;
}

function Page({ section, name, tab }: { section: string; name: string; tab: string }): VNode {
  const { volumes, targets, buses, loops } = useLive().topology;
  const [error] = useErrorBoundary();
  if (error) return <Empty title="This page could not be drawn">{reasonOf(error)}</Empty>;

  switch (section) {
    case "":
      return <Overview />;
    case "volumes": {
      if (!name) return <VolumeList />;
      const volume = volumes.find((candidate) => candidate.name === name);
      return volume ? <VolumePage volume={volume} tab={tab} /> : <Missing what={`volume named ${name}`} />;
    }
    case "targets": {
      if (!name) return <TargetList />;
      const target = targets.find((candidate) => candidate.name === name);
      return target ? <TargetPage target={target} /> : <Missing what={`target named ${name}`} />;
    }
    case "sessions":
      return <SessionList initiator={name} />;
    case "portals":
      return <PortalList />;
    case "faults":
      return <FaultPage />;
    case "trace":
      return <TracePage />;
    case "transports": {
      if (!name) return <TransportList />;
      const kind = buses.some((bus) => bus.name === name) ? "bus" : loops.some((loop) => loop.name === name) && "loop";
      return kind ? (
        <TransportPage key={kind} kind={kind} name={name} />
      ) : (
        <Missing what={`bus or loop named ${name}`} />
      );
    }
    case "simulate":
      return <SimulatePage />;
    default:
      return <Missing what="such page" />;
  }
}

function Missing({ what }: { what: string }): VNode {
  return <Empty title={`There is no ${what}`} action={<a href={href()}>Go to the overview</a>} />;
}
