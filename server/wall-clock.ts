import { setImmediate, setTimeout } from "node:timers/promises";
import type { Clock } from "../core/clock.js";

export const wallClock: Clock = {
  now: () => performance.now(),
  sleep: (milliseconds, signal) =>
    milliseconds === 0 ? setImmediate() : setTimeout(milliseconds, undefined, { signal }).catch(() => undefined),
};
