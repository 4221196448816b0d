import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { reasonOf, send } from "../api/request.js";
import { Failure } from "./layout.js";

interface ActionButtonProps {
  label: string;
  /** Tells apart the like buttons of a table's rows. It should contain the label. */
  title?: string;
  action(): Promise<unknown>;
}

/** For what needs no form, and no second thought. */
export function ActionButton({ label, title = label, action }: ActionButtonProps): VNode {
  const [failure, setFailure] = useState<string>();
  const run = (): void => {
    setFailure(undefined);
    action().catch((error: unknown) => setFailure(reasonOf(error)));
  };
  return (
    <>
      <button type="button" aria-label={title} onClick={run}>
        {label}
      </button>
      <Failure reason={failure} />
    </>
  );
}

/** A link could not carry the token. */
export function Download({ label, path, file }: { label: string; path: string; file: string }): VNode {
  async function save(): Promise<void> {
    const link = document.createElement("a");
    link.href = URL.createObjectURL(await (await send("GET", path)).blob());
    link.download = file;
    link.click();
    URL.revokeObjectURL(link.href);
  }
  return <ActionButton label={label} action={save} />;
}
