import { vi } from "vitest";

/** Takes over the once-a-second ticks of servers that start after this, and returns a way to let seconds pass. */
export function ownTheClock() {
  const real = globalThis.setInterval;
  const ticks = [];
  vi.spyOn(globalThis, "setInterval").mockImplementation((callback, ms) =>
    real(ms === 1000 && ticks.push(callback) ? () => {} : callback, ms),
  );
  return (seconds) => {
    for (let second = 0; second < seconds; second++) for (const tick of ticks) tick();
  };
}
