import type { ComponentChildren, VNode } from "preact";
import { useId } from "preact/hooks";
import type { Resource } from "../api/live.js";

interface Titled {
  title: string;
  children?: ComponentChildren;
}

export function PageHeader({ title, summary, children }: Titled & { summary: ComponentChildren }): VNode {
  return (
    <div class="page-header">
      <div>
        <h1>{title}</h1>
        <p class="muted">{summary}</p>
      </div>
      <div class="actions">{children}</div>
    </div>
  );
}

export function Card({ title, note, tools, children }: Titled & { note?: string; tools?: ComponentChildren }): VNode {
  const id = useId();
  return (
    <section class="card" aria-labelledby={id}>
      <div class="card-header">
        <h2 id={id}>{title}</h2>
        {note && <p class="muted">{note}</p>}
        {tools && <div class="actions">{tools}</div>}
      </div>
      {children}
    </section>
  );
}

export function Empty({ title, action, children }: Titled & { action?: ComponentChildren }): VNode {
  return (
    <div class="empty">
      <strong>{title}</strong>
      {children && <p class="muted">{children}</p>}
      {action}
    </div>
  );
}

export type Tone = "plain" | "good" | "warning" | "bad";

export function Badge({ tone = "plain", children }: { tone?: Tone; children: ComponentChildren }): VNode {
  return <span class={`badge ${tone}`}>{children}</span>;
}

export function Failure({ reason }: { reason: string | undefined }): VNode | null {
  if (!reason) return null;
  return (
    <p class="failure" role="alert">
      {reason}
    </p>
  );
}

export function Facts({ facts }: { facts: Record<string, ComponentChildren> }): VNode {
  return (
    <dl class="facts">
      {Object.entries(facts).map(([term, value]) => (
        <div key={term}>
          <dt>{term}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

interface LoadedProps<Value> {
  resource: Resource<Value>;
  children(value: Value): ComponentChildren;
}

export function Loaded<Value>({ resource: { value, failure }, children }: LoadedProps<Value>): VNode {
  return (
    <>
      <Failure reason={failure} />
      {value === undefined ? !failure && <Empty title="Loading…" /> : children(value)}
    </>
  );
}
