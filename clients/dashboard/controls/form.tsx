import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";
import { reasonOf } from "../api/request.js";
import { Failure } from "./layout.js";

interface FormProps {
  submit: string;
  /** What it rejects with is shown beside the buttons. */
  action(): Promise<void>;
  /** Announced after the action succeeds, in a form that stays open. */
  success?: string;
  destructive?: boolean;
  onCancel?(): void;
  children?: ComponentChildren;
}

export function Form({ submit, action, success, destructive, onCancel, children }: FormProps): VNode {
  const [progress, setProgress] = useState<"editing" | "busy" | "done">("editing");
  const [failure, setFailure] = useState<string>();

  async function run(event: Event): Promise<void> {
    event.preventDefault();
    if (progress === "busy") return;
    setProgress("busy");
    setFailure(undefined);
    try {
      await action();
      setProgress("done");
    } catch (error) {
      setFailure(reasonOf(error));
      setProgress("editing");
    }
  }

  return (
    <form onSubmit={run} onInput={() => setProgress((now) => (now === "done" ? "editing" : now))}>
      {children}
      <div class="form-footer">
        <Failure reason={failure} />
        <div class="actions">
          {success && (
            <span class="success" role="status">
              {progress === "done" && success}
            </span>
          )}
          {onCancel && (
            <button type="button" onClick={onCancel}>
              Cancel
            </button>
          )}
          {/* Not `disabled`, which would take the keyboard's focus away. */}
          <button type="submit" class={destructive ? "primary danger" : "primary"} aria-disabled={progress === "busy"}>
            {submit}
          </button>
        </div>
      </div>
    </form>
  );
}
