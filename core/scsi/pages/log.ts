import { bits, bytes, Layout, uint, uint64 } from "../../wire/layout.js";
import type { Counters, Tally } from "../counters.js";
import type { LogicalUnit } from "../logical-unit.js";
import { LOGGED_SELF_TESTS } from "../self-tests.js";

/** One parameter of a log page: a counter, or a structure that is only read. */
export interface LogParameter {
  readonly code: number;
  readonly kind: "counter" | "list";
  read(unit: LogicalUnit): Buffer;
  /** For a counter that LOG SELECT may set. */
  write?(unit: LogicalUnit, value: number): void;
  /** For a structure made of counters that LOG SELECT may only clear. */
  reset?(unit: LogicalUnit): void;
}

export interface LogPage {
  readonly code: number;
  /** In ascending order. */
  readonly parameters: readonly LogParameter[];
}

const count = new Layout(8, { value: uint64(0) });

function counter<Name extends string>(
  code: number,
  group: (counters: Counters) => Record<Name, number>,
  name: Name,
): LogParameter {
  return {
    code,
    kind: "counter",
    read: ({ counters }) => count.encode({ value: group(counters)[name] }),
    write({ counters }, value) {
      group(counters)[name] = value;
    },
  };
}

/** SPC-4 §7.3.13 and its twins: errors corrected, bytes processed, errors not corrected. */
function errorCounters(code: number, tally: (counters: Counters) => Tally): LogPage {
  return {
    code,
    parameters: [counter(3, tally, "corrected"), counter(5, tally, "bytes"), counter(6, tally, "errors")],
  };
}

export const writeErrors = errorCounters(0x02, ({ write }) => write);
export const readErrors = errorCounters(0x03, ({ read }) => read);
export const verifyErrors = errorCounters(0x05, ({ verify }) => verify);
export const nonMediumErrors: LogPage = {
  code: 0x06,
  parameters: [counter(0, ({ nonMedium }) => nonMedium, "errors")],
};

const cycles = new Layout(4, { value: uint(0, 4) });

/** SPC-4 §7.3.18 */
export const startStopCycles: LogPage = {
  code: 0x0e,
  parameters: [
    { code: 4, kind: "list", read: ({ counters }) => cycles.encode({ value: counters.cycles.stops }) },
    { code: 6, kind: "list", read: ({ counters }) => cycles.encode({ value: counters.cycles.ejects }) },
  ],
};

const selfTestEntry = new Layout(16, {
  code: bits(0, 7, 3),
  result: bits(0, 3, 4),
  hours: uint(2, 2),
  firstFailure: bytes(4, 8),
  key: bits(12, 3, 4),
  asc: uint(13, 1),
  ascq: uint(14, 1),
});
const NO_ADDRESS = Buffer.alloc(8, 0xff);

/** SPC-4 §7.3.17 */
export const selfTestResults: LogPage = {
  code: 0x10,
  parameters: Array.from({ length: LOGGED_SELF_TESTS }, (_, index) => ({
    code: index + 1,
    kind: "list",
    read({ selfTests }: LogicalUnit): Buffer {
      const entry = selfTests.results[index];
      if (!entry) return selfTestEntry.encode({});
      const { key, asc, ascq, information } = entry.sense ?? {};
      const firstFailure = information === undefined ? NO_ADDRESS : count.encode({ value: information });
      const hours = Math.min(entry.hours ?? 0, 0xffff);
      return selfTestEntry.encode({ code: entry.code, result: entry.result, hours, firstFailure, key, asc, ascq });
    },
  })),
};

const statistics = new Layout(64, {
  readCommands: uint64(0),
  writeCommands: uint64(8),
  blocksReceived: uint64(16),
  blocksTransmitted: uint64(24),
  readIntervals: uint64(32),
  writeIntervals: uint64(40),
});
const MICROSECOND = new Layout(8, { negativeExponent: uint(0, 4), integer: uint(4, 4) }).encode({
  negativeExponent: 6,
  integer: 1,
});

/** SPC-4 §7.3.9 */
export const generalStatistics: LogPage = {
  code: 0x19,
  parameters: [
    {
      code: 1,
      kind: "counter",
      read: ({ counters: { read, write }, disk }) =>
        statistics.encode({
          readCommands: read.commands,
          writeCommands: write.commands,
          blocksReceived: Math.floor(write.bytes / disk.blockSize),
          blocksTransmitted: Math.floor(read.bytes / disk.blockSize),
          readIntervals: Math.round(read.milliseconds * 1000),
          writeIntervals: Math.round(write.milliseconds * 1000),
        }),
      reset({ counters }) {
        for (const tally of [counters.read, counters.write])
          Object.assign(tally, { commands: 0, bytes: 0, milliseconds: 0 });
      },
    },
    {
      code: 2,
      kind: "counter",
      read: ({ counters }) => count.encode({ value: Math.round(counters.idle.milliseconds * 1000) }),
      reset: ({ counters }) => counters.idle.clear(),
    },
    { code: 3, kind: "list", read: () => MICROSECOND },
  ],
};

const UNKNOWN_TEMPERATURE = 0xff;
const exception = new Layout(
  4,
  { asc: uint(0, 1), ascq: uint(1, 1), temperature: uint(2, 1), threshold: uint(3, 1) },
  { temperature: UNKNOWN_TEMPERATURE, threshold: UNKNOWN_TEMPERATURE },
);

/** SPC-4 §7.3.11 */
export const informationalExceptions: LogPage = {
  code: 0x2f,
  parameters: [{ code: 0, kind: "list", read: ({ exceptions }) => exception.encode({ ...exceptions.condition() }) }],
};
