import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import type { Target } from "../../../server/api/types.js";
import { useLive } from "../api/live.js";
import { SelectField, useDraft } from "../controls/fields.js";
import { Card, Empty } from "../controls/layout.js";
import { connectRecipes, type Recipe, reachableAddress } from "./connect-commands.js";

const NOTICE_MS = 3000;

export function ConnectCard({ target }: { target: Target }): VNode {
  const { portals } = useLive().topology;
  const [chosen, bind] = useDraft({ address: "", lun: 0 });
  const addresses = [
    ...new Set(portals.filter(({ error }) => !error).map((portal) => reachableAddress(portal, location.hostname))),
  ];
  const luns = target.luns.map(({ lun }) => lun);
  const address = addresses.includes(chosen.address) ? chosen.address : addresses[0];
  const lun = luns.includes(chosen.lun) ? chosen.lun : (luns[0] ?? 0);
  if (address === undefined) {
    return (
      <Card title="Connect">
        <Empty title="No portal is listening" />
      </Card>
    );
  }

  const choices = (
    <>
      {addresses.length > 1 && (
        <SelectField bare label="Portal" options={addresses} {...bind("address")} value={address} />
      )}
      {luns.length > 1 && (
        <SelectField
          bare
          label="LUN"
          options={luns}
          describe={(option) => `LUN ${option}`}
          {...bind("lun")}
          value={lun}
        />
      )}
    </>
  );
  const secrets = target.mutualChap ? "CHAP_SECRET and MUTUAL_CHAP_SECRET" : "CHAP_SECRET";
  return (
    <Card title="Connect" note={target.chap && `Set ${secrets} in your shell first.`} tools={choices}>
      {connectRecipes({ target, address, lun }).map((recipe) => (
        <Snippet key={recipe.client} recipe={recipe} />
      ))}
    </Card>
  );
}

function Snippet({ recipe: { client, command, caveat } }: { recipe: Recipe }): VNode {
  const text = useRef<HTMLPreElement>(null);
  const [notice, setNotice] = useState("");
  useEffect(() => {
    const timer = notice ? window.setTimeout(() => setNotice(""), NOTICE_MS) : undefined;
    return () => window.clearTimeout(timer);
  }, [notice]);

  async function copy(): Promise<void> {
    try {
      await navigator.clipboard.writeText(command);
      setNotice("Copied");
    } catch {
      // Over plain HTTP, only a page on loopback has a clipboard.
      if (text.current) getSelection()?.selectAllChildren(text.current);
      setNotice("Selected: copy it with the keyboard");
    }
  }

  return (
    <figure class="snippet" aria-label={client}>
      <figcaption>
        <b>{client}</b>
        <span class="success" role="status">
          {notice}
        </span>
        <button type="button" aria-label={`Copy the ${client} command`} onClick={copy}>
          Copy
        </button>
      </figcaption>
      <pre ref={text}>{command}</pre>
      {caveat && <small>{caveat}</small>}
    </figure>
  );
}
