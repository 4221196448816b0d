import type { VNode } from "preact";
import type { FeedState, Link } from "../api/feed.js";
import { Icon } from "../controls/icon.js";
import { formatCount } from "../format.js";
import { href } from "./route.js";
import type { Theme } from "./theme.js";

const SECTIONS = { volumes: "Volumes", targets: "Targets", sessions: "Sessions", portals: "Portals" } as const;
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
        {(Object.keys(SECTIONS) as (keyof typeof SECTIONS)[]).map((name) => (
          <a key={name} href={href(name)} aria-current={section === name ? "page" : undefined}>
            {SECTIONS[name]} {state.topology && <span class="count">{formatCount(state.topology[name].length)}</span>}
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
