import { nameOf } from "../../core/iscsi/pdu.js";
import { Status } from "../../core/scsi/outcome.js";
import { formatSenseCode, Sense, spellOut } from "../../core/scsi/sense.js";
import { parseSense } from "../../core/scsi/sense-format.js";
import type { Completion } from "../../core/scsi/task.js";
import type { Counters } from "../api/types.js";

/** Sixteen buckets to each doubling of a latency keep a percentile within about 2%. They span 1 µs to an hour. */
const BUCKETS_PER_OCTAVE = 16;
const BUCKETS = 32 * BUCKETS_PER_OCTAVE;

/** The unit attention that every new session gets. Counting it would give each healthy one an error. */
const GREETING = formatSenseCode(Sense.powerOnOrReset);

/** An injected fault may give any sense. */
const MAX_ERROR_KINDS = 256;

type Totals = Counters["totals"];
type Rates = Omit<Counters, "totals" | "errors" | "queueDepth">;

const IDLE: Rates = {
  readIops: 0,
  writeIops: 0,
  otherIops: 0,
  readBytesPerSecond: 0,
  writeBytesPerSecond: 0,
  latency: { p50: 0, p95: 0, p99: 0 },
};

function errorName({ status, sense }: Completion): string {
  const parsed = parseSense(sense);
  return parsed ? formatSenseCode(parsed) : spellOut(nameOf(Status, status) ?? "unknown").replaceAll(" ", "-");
}

/** The live counters of one volume or session. */
export class Meter {
  readonly totals: Totals = { reads: 0, writes: 0, others: 0, readBytes: 0, writeBytes: 0 };
  readonly errors = new Map<string, number>();
  totalMilliseconds = 0;
  #sampled: Totals = { ...this.totals };
  #latencies: Uint32Array | undefined;
  #rates = IDLE;

  record(completion: Completion, bytes: number, milliseconds: number): void {
    const { totals } = this;
    if (completion.access === "read") {
      totals.reads++;
      totals.readBytes += bytes;
    } else if (completion.access === "write") {
      totals.writes++;
      totals.writeBytes += bytes;
    } else totals.others++;
    if (completion.status !== Status.good) {
      const name = errorName(completion);
      const key = this.errors.has(name) || this.errors.size < MAX_ERROR_KINDS ? name : "other";
      if (name !== GREETING) this.errors.set(key, (this.errors.get(key) ?? 0) + 1);
    }
    this.totalMilliseconds += milliseconds;
    this.#latencies ??= new Uint32Array(BUCKETS);
    const bucket = Math.min(BUCKETS - 1, Math.floor(Math.log2(Math.max(1, milliseconds * 1000)) * BUCKETS_PER_OCTAVE));
    this.#latencies[bucket] = (this.#latencies[bucket] ?? 0) + 1;
  }

  /** Closes the interval that rates and latencies are taken over. */
  sample(seconds: number): void {
    const latencies = this.#latencies;
    this.#latencies = undefined;
    if (!latencies) {
      this.#rates = IDLE;
      return;
    }
    const rate = (name: keyof Totals): number => Math.round((this.totals[name] - this.#sampled[name]) / seconds);
    const count = latencies.reduce((sum, value) => sum + value, 0);
    const percentile = (fraction: number): number => {
      let seen = 0;
      const bucket = latencies.findIndex((value) => {
        seen += value;
        return seen >= fraction * count;
      });
      return Number((2 ** ((bucket + 0.5) / BUCKETS_PER_OCTAVE) / 1000).toPrecision(3));
    };
    this.#rates = {
      readIops: rate("reads"),
      writeIops: rate("writes"),
      otherIops: rate("others"),
      readBytesPerSecond: rate("readBytes"),
      writeBytesPerSecond: rate("writeBytes"),
      latency: { p50: percentile(0.5), p95: percentile(0.95), p99: percentile(0.99) },
    };
    this.#sampled = { ...this.totals };
  }

  view(queueDepth: number): Counters {
    return { ...this.#rates, queueDepth, totals: { ...this.totals }, errors: Object.fromEntries(this.errors) };
  }
}
