import { describe, expect, it } from "vitest";
import { ModelDisk } from "../../../core/sim/model-disk.js";
import { Simulation } from "../../../core/sim/simulation.js";
import { runWorkload } from "../../../core/sim/workload.js";

/** A transport that takes no time, so that queueing theory gives the answers. */
function wire() {
  const [simulation, backends, requests] = [new Simulation(), [], []];
  const submit = (request, done) => {
    requests.push({ ...request, at: simulation.now });
    const complete = ({ status }) => done({ kind: "status", status });
    backends[request.address].execute({ ...request, receive: (_, take) => take(request.dataOut), complete });
  };
  const counters = () => ({ busyNanoseconds: simulation.now / 4, arbitrations: 0, arbitrationWaitNanoseconds: 0 });
  return {
    simulation,
    requests,
    capacity: 15,
    initiator: { submit },
    connect: (backend) => backends.push(backend) - 1,
    counters,
  };
}

/** One disk that takes 1 ms and 1 ms more for each MiB, one command at a time. */
const DISK = { disks: 1, accessMilliseconds: 1, diskMibPerSecond: 1000, diskConcurrency: 1, size: 2 ** 20 };

describe("a closed loop", () => {
  it.each([
    [1, 500, 8],
    [2, 1000, 4],
    [8, 2000, 2],
  ])("four deep, with disks that do %i at once, gets %i a second from each", (diskConcurrency, iops, mean) => {
    const result = runWorkload(wire(), { ...DISK, disks: 3, queueDepth: 4, diskConcurrency });
    expect(result.iops).toBeCloseTo(3 * iops);
    expect(result.mibPerSecond).toBeCloseTo(3 * iops);
    expect(result.latencyMilliseconds.mean).toBeCloseTo(mean);
    expect(result.utilisation).toBeCloseTo(0.25);
  });

  it("mixes reads and writes as told, and reports its progress", () => {
    const [transport, reports] = [wire(), []];
    runWorkload(transport, { ...DISK, readFraction: 0.7, requests: 5000 }, (fraction) => reports.push(fraction));
    const reads = transport.requests.filter(({ cdb, dataInSize }) => cdb[0] === 0x28 && dataInSize === 2 ** 20);
    expect(reads.length / transport.requests.length).toBeCloseTo(0.7, 1);
    expect([reports.length > 90 && reports.length < 110, reports.at(-1)]).toEqual([true, 1]);
    expect(reports).toEqual(reports.toSorted((a, b) => a - b));
  });
});

describe("open arrivals", () => {
  const open = { ...DISK, rate: 250, requests: 20_000 };

  it("wait as M/D/1 says if they are Poisson, and not at all if they are fixed", () => {
    // Pollaczek-Khinchine, at half load: the wait is half the service time of 2 ms.
    expect(runWorkload(wire(), { ...open, arrivals: "poisson" }).latencyMilliseconds.mean).toBeCloseTo(3, 1);
    expect(runWorkload(wire(), { ...open, arrivals: "fixed" }).latencyMilliseconds.max).toBeCloseTo(2);
  });

  it("have the mean and deviation asked for if they are normal", () => {
    const transport = wire();
    runWorkload(transport, { ...open, rate: 100, arrivals: "normal", deviation: 0.1 });
    const gaps = transport.requests.slice(1).map(({ at }, index) => (at - transport.requests[index].at) / 1e6);
    const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;
    expect(mean(gaps)).toBeCloseTo(10, 1);
    expect(mean(gaps.map((gap) => (gap - 10) ** 2))).toBeCloseTo(1, 1);
  });

  it("get past the disk's rate of commands if they are sequential and merged", () => {
    const heavy = { ...open, size: 4096, rate: 4000, arrivals: "fixed", sequentialFraction: 1, requests: 2000 };
    expect(runWorkload(wire(), heavy).iops).toBeLessThan(1000);
    expect(runWorkload(wire(), { ...heavy, merge: true }).iops).toBeGreaterThan(3900);
  });
});

describe("a trace", () => {
  it("is replayed at its own times, through the host's queues", () => {
    const transport = wire();
    const trace =
      "# time disk op block size\r\n10 0 R 4660 1MiB\r\n\n10, 0, w, 0, 1048576  # waits\n15 1 read 4294967296 1M";
    const result = runWorkload(transport, { ...DISK, disks: 2, trace });
    expect(transport.requests.map(({ at, address, cdb }) => [at / 1e6, address, cdb.toString("hex")])).toEqual([
      [0, 0, "28000000123400080000"],
      [2, 0, "2a000000000000080000"],
      [5, 1, "88000000000100000000000008000000"],
    ]);
    expect(result).toMatchObject({
      requests: 3,
      simulatedSeconds: 0.007,
      latencyMilliseconds: { p50: 2, p99: 4, max: 4 },
    });
  });

  it.each([
    ["0 0 R 0", "trace line 2: expected time, disk, R or W, block and size, but found 4 columns"],
    ["soon 0 R 0 512", 'trace line 2: time "soon" is not a number'],
    ["0.5 0 R 0 512", "trace line 2: time 0.5 is earlier"],
    ["1 1 R 0 512", 'trace line 2: disk "1" is not one of 0 to 0'],
    ["1 0 T 0 512", 'trace line 2: operation "T" is neither R nor W'],
    ["1 0 R -1 512", 'trace line 2: block "-1"'],
    ["1 0 R 0 500", 'trace line 2: size "500" is not a multiple of 512'],
  ])("names the line of %j", (line, message) => {
    expect(() => runWorkload(wire(), { ...DISK, trace: `1 0 R 0 512\n${line}` })).toThrow(message);
  });
});

it.each([
  [{ disks: 16 }, "room for 15 disks, not 16"],
  [{ size: 1000 }, "size must be a multiple of 512"],
  [{ requests: 1_000_000 }, "64 GiB is the most"],
  [{ trace: "# nothing" }, "the trace has no requests"],
  [{ trace: "0 0 R 0 512", warmUp: 1 }, "the trace has 1 requests, and warmUp and requests need 2"],
])("refuses the workload %j", (settings, message) => {
  expect(() => runWorkload(wire(), { ...DISK, ...settings })).toThrow(message);
});

it("has a modelled disk drop aborted tasks, and refuse other commands", () => {
  const simulation = new Simulation();
  const disk = new ModelDisk(simulation, DISK);
  const ends = [];
  for (const [tag, opcode] of [0x28, 0x28, 0x12].entries()) {
    const cdb = Buffer.from([opcode, 0, 0, 0, 0, 0, 0, 8, 0, 0]);
    const complete = ({ status }) => ends.push([tag, status, simulation.now]);
    disk.execute({ initiator: 7, lun: 0, tag, cdb, complete, abandon: () => ends.push([tag]) });
  }
  disk.manage(7, 0, { function: "abort-task", tag: 0 }, () => {});
  simulation.run();
  expect(ends).toEqual([[2, 2, 0], [0], [1, 0, 2e6]]);
});
