import type { VNode } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";
import type { Feed, FeedState } from "../api/feed.js";
import { LiveContext } from "../api/live.js";
import { Empty } from "../controls/layout.js";
import { Masthead } from "./masthead.js";
import { Pages } from "./pages.js";
import { useRoute } from "./route.js";
import { ThemeContext, useTheme } from "./theme.js";
import { TokenPrompt } from "./token-prompt.js";

export function App({ feed }: { feed: Feed }): VNode {
  const [state, setState] = useState(feed.state);
  const [theme, toggleTheme] = useTheme();
  const route = useRoute();
  useLayoutEffect(() => {
    feed.onChange = setState;
  }, [feed]);

  return (
    <ThemeContext.Provider value={theme}>
      <Masthead state={state} section={route[0] ?? ""} theme={theme} onToggleTheme={toggleTheme} />
      {state.link === "reconnecting" && state.topology && (
        <p class="banner" role="alert">
          {state.failure} What you see may be out of date.
          <RetryButton feed={feed} />
        </p>
      )}
      <main tabIndex={-1}>
        <Content feed={feed} state={state} route={route} />
      </main>
    </ThemeContext.Provider>
  );
}

function Content({ feed, state, route }: { feed: Feed; state: FeedState; route: string[] }): VNode {
  const { link, topology, failure } = state;
  if (link === "locked") return <TokenPrompt feed={feed} />;
  if (topology) {
    return (
      <LiveContext.Provider value={{ ...state, topology, refresh: () => feed.refresh() }}>
        <Pages route={route} />
      </LiveContext.Provider>
    );
  }
  if (link === "connecting") return <Empty title="Connecting…" />;
  return (
    <Empty title="The topology could not be read" action={<RetryButton feed={feed} />}>
      <span role="alert">{failure}</span>
    </Empty>
  );
}

function RetryButton({ feed }: { feed: Feed }): VNode {
  return (
    <button type="button" onClick={() => feed.connect()}>
      Retry now
    </button>
  );
}
