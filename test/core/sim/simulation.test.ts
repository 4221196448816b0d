import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { Random } from "../../../core/sim/random.js";
import { Runner } from "../../../core/sim/runner.js";
import { Simulation } from "../../../core/sim/simulation.js";

describe("a simulation", () => {
  it("runs what is not cancelled by time, and within an instant in order of scheduling", () => {
    const property = fc.property(
      fc.array(fc.tuple(fc.nat(20), fc.boolean()), { maxLength: 100, size: "max" }),
      (plan) => {
        const simulation = new Simulation();
        const ran = [];
        const events = plan.map(([at], index) => simulation.after(at, () => ran.push([simulation.now, index])));
        for (const [index, [, cancelled]] of plan.entries()) if (cancelled) simulation.cancel(events[index]);
        simulation.run();
        expect(ran).toEqual(
          plan.flatMap(([at, cancelled], index) => (cancelled ? [] : [[at, index]])).sort((a, b) => a[0] - b[0]),
        );
      },
    );
    fc.assert(property, { seed: 1 });
  });

  it("runs up to a time, and refuses the past", () => {
    const simulation = new Simulation();
    for (const at of [5, 15]) simulation.after(at, () => {});
    simulation.run(10);
    expect([simulation.now, simulation.next.at]).toEqual([10, 15]);
    for (const delay of [-1, Number.NaN]) expect(() => simulation.after(delay, () => {})).toThrow(RangeError);
  });
});

describe("a runner", () => {
  /** Its clock moves only when the test ends a sleep. */
  function running() {
    const [simulation, sleeps, errors] = [new Simulation(), [], []];
    let now = 0;
    const sleep = (milliseconds, signal) =>
      new Promise((resolve) => {
        signal.addEventListener("abort", resolve);
        const end = () => {
          now += milliseconds;
          resolve();
        };
        sleeps.push({ milliseconds, end });
      });
    const runner = new Runner(simulation, { now: () => now, sleep }, (error) => errors.push(error));
    return { simulation, runner, sleeps, errors, turn: () => new Promise((resolve) => setImmediate(resolve)) };
  }

  it("leaps to a timeout only when no outside work is under way", async () => {
    const { simulation, sleeps, turn } = running();
    const end = simulation.beginOutside();
    simulation.timeout(500e6, () => {});
    await turn();
    expect([simulation.now, sleeps.map((sleep) => sleep.milliseconds)]).toEqual([0, [500]]);
    end();
    await turn();
    expect(simulation.now).toBe(500e6);
  });

  it("keeps to real time when it is paced", async () => {
    const { simulation, runner, sleeps, turn } = running();
    runner.pace(true);
    simulation.after(100e6, () => {});
    await turn();
    expect(simulation.now).toBe(0);
    expect(Math.abs(sleeps[0].milliseconds - 100)).toBeLessThanOrEqual(2);
    sleeps[0].end();
    await turn();
    expect(simulation.now).toBe(100e6);
  });

  it("reports an event that throws, goes on, and stops when told", async () => {
    const { simulation, runner, errors, turn } = running();
    simulation.after(1, () => JSON.parse("{"));
    simulation.after(2, () => runner.stop());
    simulation.after(3, () => {});
    await turn();
    expect([errors.length, simulation.now]).toEqual([1, 2]);
  });
});

it("draws the same numbers for the same seed, and spreads the first draws of neighbouring seeds", () => {
  const draws = (seed) => Array.from(Array(5).fill(new Random(seed)), (random) => random.below(1000));
  expect(draws(1)).toEqual(draws(1));
  const heads = Array.from({ length: 400 }, (_, seed) => new Random(seed).chance(0.5)).filter(Boolean);
  expect(Math.abs(heads.length - 200)).toBeLessThan(40);
});
