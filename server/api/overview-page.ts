import { formatSize } from "../../core/size.js";
import { lunUrls } from "../lun-urls.js";
import { viewVolume } from "../topology/volumes.js";
import type { Api, Context } from "./context.js";

function table(caption: string, headings: readonly string[], rows: readonly (readonly string[])[]): string {
  const cells = (tag: string, texts: readonly string[]): string =>
    `<tr>${texts.map((text) => `<${tag}>${text.replace(/[&<>]/g, (char) => `&#${char.charCodeAt(0)};`)}</${tag}>`).join("")}</tr>`;
  const body =
    rows.length > 0
      ? `<table>${cells("th", headings)}${rows.map((row) => cells("td", row)).join("")}</table>`
      : "<p>None.</p>";
  return `<h2>${caption}</h2>${body}`;
}

/** A read-only page of what is served, and to whom. */
export function overviewPage(api: Api, { topology, sessions }: Context): void {
  api.get("/", (_request, reply) => {
    const disks = lunUrls(topology.targets, sessions.portals).map(({ volume, url }) => [
      volume,
      formatSize(viewVolume(topology.volumes.get(volume)).size),
      url,
    ]);
    const users = sessions.all().map(({ initiatorName, target }) => [initiatorName, target?.name ?? "(discovery)"]);
    return reply.type("text/html; charset=utf-8").send(`<!doctype html><html lang="en"><title>Spindle</title>
<style>:root{color-scheme:light dark;font:16px system-ui}body{margin:2rem}td,th{padding:.3rem 1.5rem .3rem 0;text-align:left}</style>
<h1>Spindle</h1>${table("Disks", ["Volume", "Size", "URL"], disks)}${table("Sessions", ["Initiator", "Target"], users)}`);
  });
}
