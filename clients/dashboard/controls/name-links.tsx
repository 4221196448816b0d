import type { VNode } from "preact";
import { formatCount } from "../format.js";
import { href } from "../shell/route.js";

const MOST_LINKS = 4;

export function NameLinks({ section, names }: { section: string; names: readonly string[] }): VNode {
  const distinct = [...new Set(names)];
  if (distinct.length === 0) return <span class="muted">none</span>;
  return (
    <span class="name-links">
      {distinct.slice(0, MOST_LINKS).map((name) => (
        <a key={name} href={href(section, name)}>
          {name}
        </a>
      ))}
      {distinct.length > MOST_LINKS && <span class="muted">and {formatCount(distinct.length - MOST_LINKS)} more</span>}
    </span>
  );
}
