import type { Steps } from "../sim/process.js";
import type { Port } from "./port.js";
import { DATA_LINES, hasGoodParity, idOf, Line } from "./wire/signals.js";

export interface SelectionOptions {
  readonly attention?: boolean;
  /** Leaves the initiator's own ID off the bus, as SCSI-1 allows where there is no other. */
  readonly anonymous?: boolean;
  /** Nanoseconds, or Infinity. */
  readonly timeout?: number;
}

/** A selection or reselection of this port. */
export interface Call {
  readonly reselection: boolean;
  /** Undefined if only the target's ID is on the bus. */
  readonly from: number | undefined;
}

/** The call that the lines show, unless its parity or its number of IDs is wrong. */
export function callOf({ bus, id, lines }: Port): Call | undefined {
  const { data } = bus;
  if ((bus.lines & (Line.sel | Line.bsy | Line.rst)) !== Line.sel || lines & Line.sel || !(data & (1 << id))) {
    return undefined;
  }
  const others = data & DATA_LINES & ~(1 << id);
  const reselection = bus.has(Line.io);
  if (others & (others - 1) || (reselection && !others) || !hasGoodParity(data, (data & 0xff00) !== 0))
    return undefined;
  return { reselection, from: others ? idOf(others) : undefined };
}

export const isCalled = (port: Port): boolean => callOf(port) !== undefined;
export const isSelected = (port: Port): boolean => callOf(port)?.reselection === false;
export const isReselected = (port: Port): boolean => callOf(port)?.reselection === true;

/** Answers a call that lasts a bus settle delay. After a selection the port holds BSY, and picks the first phase. */
export function* answer(port: Port): Steps<Call | undefined> {
  const { bus } = port;
  yield bus.timing.busSettle;
  const call = callOf(port);
  if (!call) return undefined;
  port.assert(Line.bsy);
  yield port.until(() => !bus.has(Line.sel));
  if (call.reselection) port.negate(Line.bsy);
  return call;
}

/** Follows `arbitrate` or, where there is no arbitration, a free bus. Returns false after a selection timeout. */
export function select(port: Port, target: number, options: SelectionOptions = {}): Steps<boolean> {
  const ids = (1 << target) | (options.anonymous ? 0 : 1 << port.id);
  return call(port, ids, options.attention ? Line.atn : 0, options.timeout);
}

/** Follows `arbitrate`. Returns false after a timeout. */
export function reselect(port: Port, initiator: number, timeout?: number): Steps<boolean> {
  port.bus.tally.reselections++;
  return call(port, (1 << initiator) | (1 << port.id), Line.io, timeout);
}

function* call(port: Port, ids: number, lines: number, timeout = port.bus.timing.selectionTimeout): Steps<boolean> {
  const { bus } = port;
  const { deskew, busSettle, selectionAbort } = bus.timing;
  const answered = (): boolean => bus.has(Line.bsy);
  port.assert(lines);
  port.put(ids);
  yield 2 * deskew;
  port.drive((port.lines | Line.sel) & ~Line.bsy);
  yield busSettle;
  yield port.until(answered, timeout);
  if (!answered()) {
    port.releaseData();
    yield port.until(answered, selectionAbort + 2 * deskew);
  }
  if (!answered()) {
    bus.tally.selectionTimeouts++;
    port.release();
    return false;
  }
  if (lines === Line.io) port.assert(Line.bsy);
  yield 2 * deskew;
  port.drive(port.lines & ~Line.sel, 0);
  return true;
}
