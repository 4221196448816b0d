import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { Feed } from "../api/feed.js";
import { storeToken } from "../api/request.js";
import { TextField } from "../controls/fields.js";
import { Form } from "../controls/form.js";
import { Card } from "../controls/layout.js";

export function TokenPrompt({ feed }: { feed: Feed }): VNode {
  const [token, setToken] = useState("");
  useEffect(() => document.querySelector<HTMLElement>(".token-prompt input")?.focus(), []);

  async function unlock(): Promise<void> {
    // Such a token could not even be put in a header, and would fail every later request.
    if (/[^ -~]/.test(token.trim())) throw new Error("A token has only printable ASCII characters.");
    storeToken(token.trim());
    await feed.connect();
    if (feed.state.link === "locked") throw new Error("The server did not accept that token.");
  }

  return (
    <div class="token-prompt">
      <Card title="This server needs a token">
        <Form submit="Unlock" action={unlock}>
          <TextField
            label="Bearer token"
            hint="It is kept in this tab only, until the tab is closed."
            type="password"
            required
            value={token}
            onChange={setToken}
          />
        </Form>
      </Card>
    </div>
  );
}
