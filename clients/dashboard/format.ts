import { formatSize } from "../../core/size.js";
import type { Counters } from "../../server/api/types.js";

const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });

export function formatCompact(value: number): string {
  return compact.format(value);
}

export function formatCount(value: number): string {
  return whole.format(value);
}

export function formatThroughput(bytesPerSecond: number): string {
  return `${formatSize(Math.round(bytesPerSecond)).replace(/(\d{2})\.\d+/, "$1")}/s`;
}

export function formatLatency(milliseconds: number): string {
  if (milliseconds === 0) return "0 ms";
  if (milliseconds < 1) return `${Math.round(milliseconds * 1000)} µs`;
  if (milliseconds < 1000) return `${Number(milliseconds.toPrecision(3))} ms`;
  return `${Number((milliseconds / 1000).toPrecision(3))} s`;
}

export function formatTime(iso: string): string {
  return new Date(iso).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "medium" });
}

export function counted(count: number, noun: string): string {
  return `${formatCount(count)} ${noun}${count === 1 ? "" : "s"}`;
}

export function iopsOf(counters: Counters | undefined): number {
  return counters ? counters.readIops + counters.writeIops + counters.otherIops : 0;
}

export function throughputOf(counters: Counters | undefined): number {
  return counters ? counters.readBytesPerSecond + counters.writeBytesPerSecond : 0;
}

/** `lba=5 tear` */
export function formatSettings(settings: object): string {
  return Object.entries(settings)
    .map(([name, value]) => (value === true ? name : `${name}=${value}`))
    .join(" ");
}
