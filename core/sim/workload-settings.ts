import {
  between,
  type Complete,
  checked,
  FLAG,
  integer,
  invalidSetting,
  type Limits,
  oneOf,
  SEED,
} from "./workload-limits.js";

export const BLOCK_BYTES = 512;
export const MAX_REQUEST_BYTES: number = 32 * 2 ** 20;
export const MAX_REQUESTS = 1_000_000;
/** With `MAX_REQUESTS`, this bounds how long a run takes. */
export const MAX_RUN_BYTES: number = 64 * 2 ** 30;

/** The load on a bus or loop, and the disks that serve it. */
export interface WorkloadSettings {
  readonly disks?: number | undefined;
  /** From a command to the start of its data. It stands for seek and rotation. */
  readonly accessMilliseconds?: number | undefined;
  readonly diskMibPerSecond?: number | undefined;
  /** How many commands a disk works on at once. */
  readonly diskConcurrency?: number | undefined;
  /** Bytes in each request. */
  readonly size?: number | undefined;
  readonly readFraction?: number | undefined;
  /** The most commands that the host has outstanding at one disk. Others wait in the host. */
  readonly queueDepth?: number | undefined;
  /** `closed` issues a request as soon as one ends. The others issue `rate` a second, whatever becomes of them. */
  readonly arrivals?: "closed" | "poisson" | "fixed" | "normal" | undefined;
  readonly rate?: number | undefined;
  /** For normal arrivals, the standard deviation of the interval as a share of its mean. */
  readonly deviation?: number | undefined;
  /** The share of requests that begin where the last one for their disk ended. */
  readonly sequentialFraction?: number | undefined;
  /** Whether the host joins waiting requests for adjacent blocks into one command. */
  readonly merge?: boolean | undefined;
  /** How many requests are measured. By default enough for a steady figure. */
  readonly requests?: number | undefined;
  /** How many end before those. By default ten for each place in the disks' queues, and none of a trace. */
  readonly warmUp?: number | undefined;
  /** Requests in the format of `parseTrace`, in place of synthetic ones. */
  readonly trace?: string | undefined;
  readonly seed?: number | undefined;
}

export const WORKLOAD_LIMITS: Limits<WorkloadSettings> = {
  disks: integer(1, 125),
  accessMilliseconds: between(0, 1000),
  diskMibPerSecond: between(0.1, 1e6),
  diskConcurrency: integer(1, 256),
  size: integer(BLOCK_BYTES, MAX_REQUEST_BYTES, BLOCK_BYTES),
  readFraction: between(0, 1),
  queueDepth: integer(1, 256),
  arrivals: oneOf("closed", "poisson", "fixed", "normal"),
  rate: between(0.1, 1e7),
  deviation: between(0, 1),
  sequentialFraction: between(0, 1),
  merge: FLAG,
  requests: integer(1, MAX_REQUESTS),
  warmUp: integer(0, MAX_REQUESTS),
  trace: { type: "string" },
  seed: SEED,
};

type Derived = "requests" | "warmUp" | "trace";

export const WORKLOAD_DEFAULTS: Complete<Omit<WorkloadSettings, Derived>> = {
  disks: 16,
  accessMilliseconds: 2,
  diskMibPerSecond: 50,
  diskConcurrency: 4,
  size: 64 * 1024,
  readFraction: 1,
  queueDepth: 1,
  arrivals: "closed",
  rate: 1000,
  deviation: 0.25,
  sequentialFraction: 0,
  merge: false,
  seed: 1,
};

export type Workload = typeof WORKLOAD_DEFAULTS & Pick<WorkloadSettings, Derived>;

export function resolveWorkload(settings: WorkloadSettings): Workload {
  return { ...WORKLOAD_DEFAULTS, ...checked(settings, WORKLOAD_LIMITS) };
}

export interface RunLength {
  readonly warmUp: number;
  readonly requests: number;
}

const WARM_UP_ROUNDS = 10;
const LEAST_ROUNDS = 20;
const MEASURED_BYTES = 256 * 2 ** 20;
/** A load without chance in its timing settles into a cycle, and needs few. */
const MEASURED_REQUESTS = { regular: 480, random: 3200 };

/** Counts in rounds of one request for each place in the queues, since a closed loop tends to end them in batches. */
export function syntheticLength({ disks, queueDepth, size, ...given }: Workload): RunLength {
  const round = disks * queueDepth;
  const isRegular = given.arrivals === "closed" && Number.isInteger(given.readFraction);
  const enough = Math.min(MEASURED_BYTES / size, MEASURED_REQUESTS[isRegular ? "regular" : "random"]);
  const rounds = Math.max(LEAST_ROUNDS, Math.ceil(enough / round));
  const length = { warmUp: given.warmUp ?? WARM_UP_ROUNDS * round, requests: given.requests ?? rounds * round };
  checkRunBytes((length.warmUp + length.requests + round) * size);
  return length;
}

export function checkRunBytes(bytes: number): void {
  if (bytes <= MAX_RUN_BYTES) return;
  const [gib, most] = [Math.ceil(bytes / 2 ** 30), MAX_RUN_BYTES / 2 ** 30];
  throw invalidSetting(`the run would move ${gib} GiB, and ${most} GiB is the most: use fewer or smaller requests`);
}
