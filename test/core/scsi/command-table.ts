/** Padded as Biome would. */
export function markdownTable(headings, rows) {
  const widths = headings.map((_, column) => Math.max(...[headings, ...rows].map((row) => row[column].length)));
  return [headings, widths.map((width) => "-".repeat(width)), ...rows]
    .map((row) => `| ${row.map((text, column) => text.padEnd(widths[column])).join(" | ")} |\n`)
    .join("");
}

const hex = (value) => value.toString(16).toUpperCase().padStart(2, "0");
const cell = (value) => ({ function: "by CDB", boolean: value ? "yes" : "no" })[typeof value] ?? value;

export function commandTable({ commands }) {
  const rows = commands.rows.map(({ opcode, serviceAction, name, offered, ...row }) => [
    serviceAction === undefined ? hex(opcode) : `${hex(opcode)}/${hex(serviceAction)}`,
    offered === "always" ? name : `${name} *`,
    ...[row.transfer, row.reservation, row.path, row.writesMedium].map(cell),
  ]);
  return markdownTable(["Opcode", "Command", "Data", "Stopped by", "Path", "Writes the medium"], rows);
}
