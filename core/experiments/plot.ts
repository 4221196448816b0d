import { METRICS, type Metric, type Row, showValue, type Value } from "./parameters.js";

const AREA = { left: 70, right: 660, top: 20, bottom: 340 };
const WIDTH = 690;
const LEGEND = { top: 405, line: 18 };
const MOST_LABELS = 12;
/** The Okabe-Ito palette, which the colour-blind can tell apart. Further series differ in their dashes. */
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];
const DASHES = ["none", "7 4", "2 3"];

/** The x of each value: to scale if they are numbers, by their logarithm if those span a factor of 16, else evenly. */
function placesOf(values: readonly (Value | undefined)[]): number[] {
  const numbers = values.filter((value) => typeof value === "number");
  const wide = Math.min(...numbers) > 0 && Math.max(...numbers) >= 16 * Math.min(...numbers);
  const spots =
    numbers.length === values.length ? numbers.map((value) => (wide ? Math.log(value) : value)) : [...values.keys()];
  const [least, span] = [Math.min(...spots), Math.max(...spots) - Math.min(...spots)];
  return spots.map((spot) =>
    Math.round(AREA.left + 15 + (span > 0 ? (spot - least) / span : 0.5) * (AREA.right - AREA.left - 30)),
  );
}

/** From zero to just past `most`, in steps of 1, 2 or 5 times a power of ten. */
function ticksUpTo(most: number): number[] {
  const rough = (most || 1) / 6;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10);
  return Array.from({ length: Math.ceil((most || 1) / step) + 1 }, (_, index) => Number((index * step).toPrecision(6)));
}

function text(x: number, y: number, content: string | number, anchor = "middle", more = ""): string {
  return `<text x="${x}" y="${y}" text-anchor="${anchor}"${more}>${String(content).replace(/[<&]/g, (sign) => (sign === "<" ? "&lt;" : "&amp;"))}</text>`;
}

/** An SVG file: a metric over the first swept parameter, with a line for each combination of the others. */
export function plotOf(rows: readonly Row[], [across = "", ...others]: readonly string[], metric: Metric): string {
  const values = [...new Set(rows.map(({ parameters }) => parameters[across]))];
  const places = placesOf(values);
  const ticks = ticksUpTo(Math.max(0, ...rows.map((row) => row[metric])));
  const yOf = (value: number): number =>
    Math.round(AREA.bottom - (value / (ticks.at(-1) ?? 1)) * (AREA.bottom - AREA.top));
  const series = new Map<string, [x: number, y: number][]>();
  for (const row of rows) {
    const label = others.map((name) => `${name} ${showValue(name, row.parameters[name])}`).join(", ");
    series.set(label, [
      ...(series.get(label) ?? []),
      [places[values.indexOf(row.parameters[across])] ?? 0, yOf(row[metric])],
    ]);
  }

  const grid = ticks.flatMap((tick) => [
    `<path d="M${AREA.left} ${yOf(tick)}H${AREA.right}" stroke="#ddd"/>`,
    text(AREA.left - 8, yOf(tick) + 4, tick, "end"),
  ]);
  const labels = values.map((value, index) =>
    across && index % Math.ceil(values.length / MOST_LABELS) === 0
      ? text(places[index] ?? 0, AREA.bottom + 20, showValue(across, value))
      : "",
  );
  const lines = [...series].flatMap(([label, points], index) => {
    const colour = COLOURS[index % COLOURS.length];
    const pen = `fill="none" stroke="${colour}" stroke-width="2" stroke-dasharray="${DASHES[Math.floor(index / COLOURS.length) % DASHES.length]}"`;
    const y = LEGEND.top + index * LEGEND.line;
    return [
      `<polyline points="${points.toSorted(([a], [b]) => a - b).join(" ")}" ${pen}/>`,
      ...points.map(([x, at]) => `<circle cx="${x}" cy="${at}" r="3" fill="${colour}"/>`),
      label && `<path d="M${AREA.left} ${y - 4}h28" ${pen}/>${text(AREA.left + 36, y, label, "start")}`,
    ];
  });
  const height = LEGEND.top + (others.length > 0 ? series.size * LEGEND.line : -10);
  const parts = [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" width="${WIDTH}" height="${height}" font-family="sans-serif" font-size="12">`,
    `<title>${METRICS[metric]}</title><rect width="100%" height="100%" fill="#fff"/>`,
    text(-(AREA.top + AREA.bottom) / 2, 16, METRICS[metric], "middle", ' transform="rotate(-90)"'),
    text((AREA.left + AREA.right) / 2, AREA.bottom + 42, across),
    ...grid,
    ...labels,
    ...lines,
    "</svg>\n",
  ];
  return parts.filter(Boolean).join("\n");
}
