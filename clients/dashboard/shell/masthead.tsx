import type { VNode } from "preact";
import type { Topology } from "../../../server/api/types.js";
import type { FeedState, Link } from "../api/feed.js";
import { Icon } from "../controls/icon.js";
import { formatCount } from "../format.js";
import { href } from "./route.js";
import type { Theme } from "./theme.js";

const SECTIONS: readonly [slug: string, label: string, count?: (topology: Topology) => number][] = [
  ["volumes", "Volumes", ({ volumes }) => volumes.length],
  ["targets", "Targets", ({ targets }) => targets.length],
  ["sessions", "Sessions", ({ sessions }) => sessions.length],
  ["portals", "Portals", ({ portals }) => portals.length],
  ["faults", "Faults", ({ faults }) => faults.length],
  ["trace", "Trace"],
  ["transports", "Buses and loops", ({ buses, loops }) => buses.length + loops.length],
  ["simulate", "Simulate"],
];
const LINK_NAMES: Record<Link, string> = {
  connecting: "Connecting",
  live: "Live",
  reconnecting: "Reconnecting",
  locked: "Locked",
};

interface MastheadProps {
  state: FeedState;
  section: string;
  theme: Theme;
  onToggleTheme(): void;
}

export function Masthead({ state, section, theme, onToggleTheme }: MastheadProps): VNode {
  const toggleLabel = `Switch to the ${theme === "dark" ? "light" : "dark"} theme`;
  return (
    <header class="masthead">
      <button type="button" class="skip" onClick={() => document.querySelector("main")?.focus()}>
        Skip to content
      </button>
      <span class="brand">
        <img src="icon.svg" alt="" width={26} height={26} />
        Spindle
      </span>
      <nav aria-label="Sections">
        <a href={href()} aria-current={section === "" ? "page" : undefined}>
          Overview
        </a>
        {SECTIONS.map(([name, label, count]) => (
          <a key={name} href={href(name)} aria-current={section === name ? "page" : undefined}>
            {label} {state.topology && count && <span class="count">{formatCount(count(state.topology))}</span>}
          </a>
        ))}
      </nav>
      <span class={`link-state ${state.link}`} role="status" aria-label="Connection">
        {LINK_NAMES[state.link]}
      </span>
      <button type="button" class="icon-only" aria-label={toggleLabel} title={toggleLabel} onClick={onToggleTheme}>
        <Icon name={theme === "dark" ? "sun" : "moon"} />
      </button>
    </header>
  );
}
