import type { VNode } from "preact";
import { useContext, useLayoutEffect, useRef, useState } from "preact/hooks";
import uPlot from "uplot";
import { type Frame, HISTORY_SECONDS, type Metric, type Sample, sampleOf } from "../api/history.js";
import { useLive } from "../api/live.js";
import { ThemeContext } from "../shell/theme.js";

const HEIGHT = 124;
/** A young history is stretched to this span, instead of huddling at the right edge. */
const SHORTEST_SECONDS = 30;

export interface ChartSpec {
  readonly title: string;
  /** Each colour is both a custom property and a class of the style sheet. */
  readonly lines: readonly { metric: Metric; label: string; colour: "read" | "write" | "other" | "tail" }[];
  readonly headline: (sample: Sample) => number;
  readonly format: (value: number) => string;
  /** The top of the axis while nothing happens. */
  readonly leastRange: number;
  /** Pixels for its longest label. */
  readonly axisWidth: number;
  readonly steps?: number[];
}

function plotOptions(spec: ChartSpec, host: HTMLElement, onPoint: (index: number | undefined) => void): uPlot.Options {
  const style = getComputedStyle(host);
  const colour = (name: string): string => style.getPropertyValue(`--${name}`).trim();
  const axis: uPlot.Axis = { stroke: colour("muted"), font: `10.5px ${style.fontFamily}`, ticks: { show: false } };
  return {
    width: host.clientWidth,
    height: HEIGHT,
    padding: [8, 12, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false, y: false } },
    hooks: { setCursor: [(plot) => onPoint(plot.cursor.idx ?? undefined)] },
    scales: {
      x: { time: false, range: (_, oldest) => [Math.max(-HISTORY_SECONDS, Math.min(oldest, -SHORTEST_SECONDS)), 0] },
      y: { range: (_, __, highest) => [0, Math.max(spec.leastRange, (highest ?? 0) * 1.12)] },
    },
    axes: [
      {
        ...axis,
        size: 22,
        incrs: [10, 15, 30, 60],
        grid: { show: false },
        values: (_, ticks) => ticks.map((age) => (age === 0 ? "now" : `−${-age} s`)),
      },
      {
        ...axis,
        size: spec.axisWidth,
        space: 20,
        ...(spec.steps && { incrs: spec.steps }),
        grid: { stroke: colour("line"), width: 1 },
        values: (_, ticks) => ticks.map(spec.format),
      },
    ],
    series: [
      {},
      ...spec.lines.map((line) => ({
        stroke: colour(line.colour),
        fill: `${colour(line.colour)}1c`,
        width: 1.75,
        points: { show: false },
      })),
    ],
  };
}

function plotData(spec: ChartSpec, history: readonly Frame[], volume: string | undefined): uPlot.AlignedData {
  const now = history.at(-1)?.time ?? 0;
  const samples = history.map((frame) => sampleOf(frame, volume));
  return [
    history.map(({ time }) => time - now),
    ...spec.lines.map(({ metric }) => samples.map((sample) => sample?.[metric] ?? null)),
  ];
}

export function Chart({
  spec,
  volume,
  note,
}: {
  spec: ChartSpec;
  volume?: string | undefined;
  note?: string | undefined;
}): VNode {
  const { history, link } = useLive();
  const theme = useContext(ThemeContext);
  const host = useRef<HTMLDivElement>(null);
  const [plot, setPlot] = useState<uPlot>();
  const [pointed, setPointed] = useState<number>();

  useLayoutEffect(() => {
    const element = host.current;
    if (!element) return undefined;
    const created = new uPlot({ ...plotOptions(spec, element, setPointed), class: theme }, undefined, element);
    const observer = new ResizeObserver(() => created.setSize({ width: element.clientWidth, height: HEIGHT }));
    observer.observe(element);
    setPlot(created);
    return () => {
      observer.disconnect();
      created.destroy();
    };
  }, [spec, theme]);
  useLayoutEffect(() => plot?.setData(plotData(spec, history, volume)), [plot, spec, history, volume]);

  const frame = pointed === undefined ? link === "live" && history.at(-1) : history[pointed];
  const sample = frame ? sampleOf(frame, volume) : null;
  return (
    <figure class="card chart" aria-label={spec.title}>
      <figcaption>
        <span class="chart-title">
          {spec.title} {note && <small>{note}</small>}
        </span>
        <strong>{sample ? spec.format(spec.headline(sample)) : "–"}</strong>
        <ul class="legend">
          {spec.lines.map(({ metric, label, colour }) => (
            <li key={metric} class={colour}>
              {label} <b>{sample ? spec.format(sample[metric]) : "–"}</b>
            </li>
          ))}
        </ul>
      </figcaption>
      <div ref={host} class="plot" aria-hidden="true" />
    </figure>
  );
}
