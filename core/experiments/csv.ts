import type { Row } from "./parameters.js";

/** A column for each parameter that was given, and for each result. No name or value has a comma or a quote. */
export function csvOf(rows: readonly Row[]): string {
  const records = rows.map(({ parameters, ...results }) => ({ ...parameters, ...results }));
  const lines = [Object.keys(records[0] ?? {}), ...records.map(Object.values)];
  return lines.map((line) => `${line.join(",")}\n`).join("");
}
