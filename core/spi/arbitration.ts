import type { Steps } from "../sim/process.js";
import type { Port } from "./port.js";
import { isCalled } from "./selection.js";
import { DATA_LINES, Line, lowerThan } from "./wire/signals.js";

export interface ArbitrationOptions {
  /** Whether to join quick arbitrations too. QAS must be agreed with the device that is to be selected. */
  readonly quick?: boolean;
  /** When to stop trying. By default, when the port is itself selected or reselected. */
  readonly giveUp?: () => boolean;
}

/** Arbitrates until it wins, and then holds SEL, ready for `select` or `reselect`. Returns false if it gave up. */
export function* arbitrate(port: Port, options: ArbitrationOptions = {}): Steps<boolean> {
  const { bus } = port;
  const { simulation, timing } = bus;
  const { quick = false, giveUp = (): boolean => isCalled(port) } = options;
  const mayJoin = (): boolean =>
    quick && bus.contest === "quick" && port.defersTo === 0 && simulation.now - bus.contestSince <= timing.qasAssertion;
  const since = simulation.now;
  port.wantsBus = true;
  try {
    for (;;) {
      yield port.until(() => bus.isFree || mayJoin() || giveUp());
      if (giveUp()) return false;
      const normal = bus.isFree;
      if (!(yield* normal ? contend(port) : contendQuickly(port))) continue;
      bus.tally.arbitrationWaitNanoseconds += simulation.now - since;
      yield normal ? timing.busClear + timing.busSettle : timing.qasArbitration;
      return true;
    }
  } finally {
    port.wantsBus = false;
  }
}

function* contend(port: Port): Steps<boolean> {
  const { bus } = port;
  const { simulation, timing, selections } = bus;
  yield Math.max(0, bus.freeSince + timing.busSettle - simulation.now) + timing.busFree;
  if (bus.selections !== selections || bus.has(Line.rst)) return false;
  if (port.defersTo !== 0) {
    yield port.until(() => !bus.isFree, timing.busSet);
    // Nobody came, so those that it deferred to have withdrawn.
    if (bus.isFree) port.defersTo = 0;
    return false;
  }
  port.drive(Line.bsy, 1 << port.id);
  yield timing.arbitration;
  return yield* judge(port);
}

function* contendQuickly(port: Port): Steps<boolean> {
  const { simulation, timing, contestSince } = port.bus;
  yield Math.max(0, contestSince + 2 * timing.deskew - simulation.now);
  port.drive(0, 1 << port.id);
  yield contestSince + timing.qasArbitration - simulation.now;
  if (port.bus.contest === "quick") return yield* judge(port);
  // Either another has won in this instant, or the target that began it is gone.
  port.release();
  return false;
}

function* judge(port: Port): Steps<boolean> {
  const { bus } = port;
  const beaten = (): boolean => (bus.data & DATA_LINES & ~lowerThan(port.id) & ~(1 << port.id)) !== 0;
  if (beaten()) yield port.until(() => bus.has(Line.sel) || !beaten());
  if (bus.has(Line.sel)) {
    port.release();
    return false;
  }
  port.assert(Line.sel);
  return true;
}

/** A target's part after its QAS REQUEST message: it keeps BSY while the others contend, and then lets go. */
export function* handOver(port: Port): Steps {
  const { bus } = port;
  const { timing } = bus;
  port.drive(Line.bsy, 0);
  bus.beginQuickArbitration();
  yield timing.qasArbitration;
  if (bus.data & DATA_LINES) yield port.until(() => bus.has(Line.sel), timing.qasArbitration);
  if (bus.has(Line.sel)) yield timing.qasRelease - timing.response;
  port.release();
}
