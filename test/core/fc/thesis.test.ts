import { describe, expect, it } from "vitest";
import { simulateLoop } from "../../../core/fc/index.js";
import { Simulation } from "../../../core/sim/simulation.js";
import { BASELINE, cellsOf, nanosecondsPerPort, ONE_TO_ONE, PER_PORT } from "./thesis.js";

const KIB = 1024;

function rate(parameters) {
  return simulateLoop(parameters).mibPerSecond;
}

/** Under the fair schedule and under Command-First, from a short run. */
function both(parameters) {
  const round = (parameters.disks ?? 16) * (parameters.queueDepth ?? 1);
  return ["fair", "command-first"].map((schedule) =>
    rate({ warmUp: 3 * round, requests: 8 * round, ...parameters, schedule }),
  );
}

function gain([fair, commandFirst]) {
  return commandFirst / fair - 1;
}

describe("the thesis's tables", () => {
  it.each(BASELINE)("has the baseline's row for %i KiB", (...row) => {
    for (const { parameters, published } of cellsOf(row)) {
      const tolerance = Number.isInteger(parameters.readFraction) ? 0.05 : 0.1;
      expect(Math.abs(rate(parameters) / published - 1), JSON.stringify(parameters)).toBeLessThan(tolerance);
    }
  });

  it.each(PER_PORT)("has the latency that a port adds to a read of %i KiB", (kib, published) => {
    expect(Math.abs(nanosecondsPerPort(kib, 1) / published - 1)).toBeLessThan(0.01);
  });
});

describe("the thesis's trends", () => {
  it("in disks: Command-First gains only once there are enough, and sags as ports add delay", () => {
    const [few, some, many, most] = [4, 16, 24, 64].map((disks) => both({ size: 32 * KIB, disks }));
    expect(gain(few)).toBeLessThan(0.02);
    expect(gain(some)).toBeGreaterThan(0.5);
    expect(many[0]).toBeGreaterThan(some[0]);
    expect(many[1]).toBeGreaterThan(most[1]);
    expect(both({ size: 256 * KIB, disks: 8 })[1]).toBeGreaterThan(190);
  });

  it("in queue depth: small reads stop at the adapter's 22,779 a second, and the gain fades for large ones", () => {
    for (const small of both({ size: 4 * KIB, queueDepth: 8 })) expect(small / 89).toBeCloseTo(1, 1);
    const [one, two, eight] = [1, 2, 8].map((queueDepth) => both({ size: 32 * KIB, queueDepth }));
    expect(two[1]).toBeGreaterThan(185);
    expect(gain(one)).toBeGreaterThan(gain(two));
    expect(gain(two)).toBeGreaterThan(0.15);
    expect(gain(eight)).toBeLessThan(gain(two) / 3);
  });

  it("in buffers: two serve up to about 90 ports, and three with login credit serve all", () => {
    const milliseconds = (kib, ports, initiatorBuffers, loginCredit = 0) =>
      simulateLoop({ ...ONE_TO_ONE, size: kib * KIB, idlePorts: ports - 2, initiatorBuffers, loginCredit })
        .latencyMilliseconds.mean;
    const slope = (kib, from, to, ...credit) =>
      (milliseconds(kib, to, ...credit) - milliseconds(kib, from, ...credit)) / (to - from);
    expect(milliseconds(2, 60, 2)).toBeLessThan(milliseconds(2, 60, 1));
    expect(milliseconds(2, 60, 4)).toBeCloseTo(milliseconds(2, 60, 2), 3);
    expect(slope(128, 2, 60, 2)).toBeLessThan(slope(128, 2, 60, 1) / 10);
    expect(slope(128, 90, 100, 2)).toBeGreaterThan(5 * slope(128, 70, 80, 2));
    expect(slope(128, 2, 80, 3, 1)).toBeLessThan(slope(128, 2, 80, 3));
    expect(slope(128, 2, 126, 3, 1) / slope(2, 2, 126, 3, 1)).toBeCloseTo(1, 1);
  });

  it("in distance: 100 km need 52 buffers", () => {
    const far = (size, initiatorBuffers) =>
      simulateLoop({ ...ONE_TO_ONE, speed: 2, distanceMeters: 100_000, size, initiatorBuffers });
    expect(far(2 * KIB, 4).iops).toBeLessThan(700);
    const [four, enough, more] = [4, 52, 104].map((buffers) => far(2048 * KIB, buffers).mibPerSecond);
    expect(four).toBeGreaterThan(14);
    expect(four).toBeLessThan(18);
    expect(enough).toBeGreaterThan(150);
    expect(more / enough).toBeCloseTo(1, 1);
  });

  it("in duplex: only a mix of reads and writes, two deep or more, beats one direction's 100 MB/s", () => {
    const rig = { ...ONE_TO_ONE, duplex: "full", loginCredit: 1, size: 256 * KIB, readFraction: 0.5, requests: 100 };
    expect(rate({ ...rig, queueDepth: 4 })).toBeGreaterThan(110);
    for (const change of [{ queueDepth: 1 }, { queueDepth: 4, duplex: "half" }, { queueDepth: 4, readFraction: 1 }]) {
      expect(rate({ ...rig, ...change })).toBeLessThan(100);
    }
  });
});

describe("a simulation", () => {
  it("takes a number of events that grows no faster than the ports", () => {
    const [some, most] = [16, 126].map((ports) => {
      let events = 0;
      const original = Simulation.prototype.step;
      Simulation.prototype.step = function () {
        events++;
        return original.call(this);
      };
      try {
        simulateLoop({ size: 32 * KIB, disks: ports - 1, warmUp: 0, requests: 1500 });
      } finally {
        Simulation.prototype.step = original;
      }
      return events / ports;
    });
    expect(most).toBeLessThan(some);
  });

  it("gives the same result for the same seed, with a trace or without", () => {
    const mixed = { readFraction: 0.5, size: 16 * KIB, requests: 100 };
    const { pcap, ...traced } = simulateLoop({ ...mixed, traceFrames: 10 });
    expect([traced, pcap.length > 24]).toEqual([simulateLoop(mixed), true]);
    expect(simulateLoop({ ...mixed, seed: 2 })).not.toEqual(traced);
  });

  it.each([
    [{ disk: 4 }, 'no parameter "disk"'],
    [{ disks: 126 }, "disks must be a whole number from 1 to 125, not 126"],
    [{ idlePorts: 110 }, "room for 125 disks and idle ports, not 126"],
  ])("refuses %j", (parameters, message) => {
    expect(() => simulateLoop(parameters)).toThrow(message);
  });
});
