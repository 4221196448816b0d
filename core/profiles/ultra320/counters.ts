import type { Counters, Tally } from "../../scsi/counters.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";
import { type Traffic, trafficOf } from "./mechanism.js";

/** A counter of a log page. */
export interface Counter {
  readonly page: number;
  readonly code: number;
  readonly bytes: 4 | 8;
  /** How often its event has happened since the server started. */
  events(counters: Counters, traffic: Traffic): number;
}

export function eventsOf(unit: LogicalUnit): number[] {
  const traffic = trafficOf(unit);
  return COUNTERS.map(({ events }) => events(unit.counters, traffic));
}

/** An eight-byte counter stops where a number could no longer count by one. */
export function maximumOf({ bytes }: Counter): number {
  return bytes === 4 ? 0xffffffff : Number.MAX_SAFE_INTEGER;
}

const never = (): number => 0;

/** Seagate's Parallel SCSI Interface manual, §8.10.2. All are counted per command. */
function bufferCounter(cause: number, overrun: boolean, events: Counter["events"]): Counter {
  const PER_COMMAND = 1;
  return { page: 0x01, code: (PER_COMMAND << 5) | (cause << 1) | Number(overrun), bytes: 4, events };
}
const Cause = { busBusy: 1, tooSlow: 2 } as const;

/** §8.10.4. A weak block is read by correction, and a defective one is written by a second try, in its spare. */
function errorCounters(page: number, name: "read" | "write" | "verify" | undefined): Counter[] {
  const of = (field: Exclude<keyof Tally, "addCommand">): Counter["events"] =>
    name ? (counters) => counters[name][field] : never;
  const corrected = of("corrected");
  const [byCorrection, byRetry] = name === "write" ? [never, corrected] : [corrected, never];
  return [
    { page, code: 0, bytes: 4, events: never },
    { page, code: 1, bytes: 4, events: byCorrection },
    { page, code: 2, bytes: 4, events: byRetry },
    { page, code: 3, bytes: 4, events: corrected },
    { page, code: 4, bytes: 4, events: corrected },
    { page, code: 5, bytes: 8, events: of("bytes") },
    { page, code: 6, bytes: 4, events: of("errors") },
  ];
}

/** §8.10.3 */
const CACHE_STATISTICS = ["sent", "received", "sentFromCache", "withinSegment", "beyondSegment"] as const;

export const COUNTERS: readonly Counter[] = [
  bufferCounter(Cause.busBusy, false, never),
  bufferCounter(Cause.busBusy, true, never),
  bufferCounter(Cause.tooSlow, false, (_, { underruns }) => underruns),
  bufferCounter(Cause.tooSlow, true, (_, { overruns }) => overruns),
  ...errorCounters(0x02, "write"),
  ...errorCounters(0x03, "read"),
  // A disk does not read in reverse.
  ...errorCounters(0x04, undefined),
  ...errorCounters(0x05, "verify"),
  { page: 0x06, code: 0, bytes: 4, events: ({ nonMedium }) => nonMedium.errors },
  ...CACHE_STATISTICS.map(
    (name, code): Counter => ({ page: 0x37, code, bytes: 4, events: (_, traffic) => traffic[name] }),
  ),
];
