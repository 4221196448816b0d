import { printable } from "./output.js";

export type Cell = string | number | boolean | undefined;
export type Column<Row> = readonly [heading: string, cell: (row: Row) => Cell, alignment?: "right"];

const GAP = "  ";

function show(cell: Cell): string {
  if (typeof cell === "boolean") return cell ? "yes" : "no";
  // Escaped here already, so that the widths are those of what is printed.
  return cell === undefined || cell === "" ? "-" : printable(String(cell));
}

/** A heading and aligned rows, or the one line `empty`. */
export function table<Row>(rows: readonly Row[], columns: readonly Column<Row>[], empty = "None."): string[] {
  if (rows.length === 0) return [empty];
  const padded = columns.map(([heading, cell, alignment]) => {
    const texts = [heading, ...rows.map((row) => show(cell(row)))];
    const width = texts.reduce((widest, { length }) => Math.max(widest, length), 0);
    return texts.map((text) => (alignment === "right" ? text.padStart(width) : text.padEnd(width)));
  });
  return Array.from({ length: rows.length + 1 }, (_, line) =>
    padded
      .map((texts) => texts[line])
      .join(GAP)
      .trimEnd(),
  );
}

/** One labelled value a line. Those that are undefined are left out. */
export function properties(values: Readonly<Record<string, Cell>>): string[] {
  const present = Object.entries(values).filter(([, value]) => value !== undefined);
  const width = Math.max(...present.map(([label]) => label.length));
  return present.map(([label, value]) => `${label.padEnd(width)}${GAP}${show(value)}`);
}

/** `2026-12-21 05:07:11`, in local time. */
export function formatTime(time: string | number): string {
  const date = new Date(time);
  const local = new Date(date.getTime() - date.getTimezoneOffset() * 60_000);
  return local.toISOString().replace(/T(.{8}).*/, " $1");
}
