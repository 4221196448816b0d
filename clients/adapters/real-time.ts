import { setImmediate, setTimeout } from "node:timers/promises";
import type { Clock } from "../../core/clock.js";
import { Runner } from "../../core/sim/runner.js";
import type { Simulation } from "../../core/sim/simulation.js";

export interface RunOptions {
  /** Run no faster than real time. */
  readonly paced?: boolean;
  /** Hears what an event throws, such as your interrupt handler. By default that is an uncaught exception. */
  readonly onError?: (error: unknown) => void;
}

export interface Running {
  stop(): void;
}

export const realClock: Clock = {
  now: () => performance.now(),
  sleep: (milliseconds, signal) =>
    milliseconds === 0 ? setImmediate() : setTimeout(milliseconds, undefined, { signal }).catch(() => undefined),
};

export function rethrow(error: unknown): void {
  queueMicrotask(() => {
    throw error;
  });
}

/** Runs a simulation's events as they come up, beside the rest of the process, until it is stopped. */
export function keepRunning(simulation: Simulation, { paced = false, onError = rethrow }: RunOptions = {}): Running {
  const runner = new Runner(simulation, realClock, onError);
  runner.pace(paced);
  return { stop: () => runner.stop() };
}
