import type { Bus } from "./bus.js";
import { Ring } from "./ring.js";
import { DATA_LINES, Line, P_CRCA, P1 } from "./wire/signals.js";

interface Sample {
  readonly at: number;
  readonly lines: number;
  readonly data: number;
  readonly burst: number;
}

interface Variable {
  readonly name: string;
  readonly width: number;
  read(sample: Sample): number;
}

const control = (name: string, line: number): Variable => ({
  name,
  width: 1,
  read: ({ lines }) => (lines & line ? 1 : 0),
});
const parity = (name: string, line: number): Variable => ({
  name,
  width: 1,
  read: ({ data }) => (data & line ? 1 : 0),
});

const VARIABLES: readonly Variable[] = [
  ...(["bsy", "sel", "rst", "atn", "msg", "cd", "io", "req", "ack"] as const).map((name) =>
    control(name.toUpperCase(), Line[name]),
  ),
  { name: "DB [15:0]", width: 16, read: ({ data }) => data & DATA_LINES },
  parity("P_CRCA", P_CRCA),
  parity("P1", P1),
  { name: "burst_bytes [31:0]", width: 32, read: ({ burst }) => burst },
];

const codeOf = (index: number): string => String.fromCharCode("a".charCodeAt(0) + index);

/** A logic analyser: it keeps the latest changes of the signals. */
export class SignalTrace {
  readonly stop: () => void;
  readonly #samples: Ring<Sample>;

  constructor(bus: Bus, capacity: number) {
    this.#samples = new Ring(capacity);
    const record = (): void =>
      this.#samples.push({ at: bus.simulation.now, lines: bus.lines, data: bus.data, burst: bus.offer?.moved ?? 0 });
    record();
    this.stop = bus.observe(record);
  }

  /** A value change dump (IEEE 1364 §18). `burst_bytes` shows how much one ACK stood for. */
  vcd(): string {
    const text = ["$version Spindle parallel SCSI bus $end", "$comment 1 is asserted $end", "$timescale 1 ns $end"];
    text.push("$scope module scsi $end");
    text.push(...VARIABLES.map(({ name, width }, index) => `$var wire ${width} ${codeOf(index)} ${name} $end`));
    text.push("$upscope $end", "$enddefinitions $end");
    const samples = this.#samples.toArray();
    let before: Sample | undefined;
    for (const [position, sample] of samples.entries()) {
      const at = Math.round(sample.at);
      if (Math.round(samples[position + 1]?.at ?? -1) === at) continue;
      const changes = VARIABLES.flatMap(({ width, read }, index) => {
        const value = read(sample);
        if (before && read(before) === value) return [];
        return width === 1 ? `${value}${codeOf(index)}` : `b${value.toString(2)} ${codeOf(index)}`;
      });
      if (changes.length > 0) text.push(`#${at}`, ...(before ? changes : ["$dumpvars", ...changes, "$end"]));
      before = sample;
    }
    return `${text.join("\n")}\n`;
  }
}
