import type { Bus } from "./bus.js";
import type { Port } from "./port.js";
import { type Agreement, NARROW_ASYNC, widthOf } from "./wire/agreement.js";
import { type BchGuard, protectedWord } from "./wire/bch.js";
import { hasGoodParity, isData, isDoubleTransition, P_CRCA, type Phase } from "./wire/signals.js";

/** What the two ends of a REQ/ACK handshake have in common: one transfer over the data lines. */
export abstract class HandshakeEnd {
  readonly port: Port;
  readonly bus: Bus;
  /** With the device at the other end. The owner keeps it up to date. */
  agreement: Agreement = NARROW_ASYNC;
  /** For a device that sends and checks the BCH code. */
  guard: BchGuard | undefined;
  /** What found the last bad transfer. */
  lastError: "parity" | "bch" | undefined;

  constructor(port: Port) {
    this.port = port;
    this.bus = port.bus;
  }

  /** Only data phases are wide. */
  widthIn(phase: Phase): number {
    return isData(phase) ? widthOf(this.agreement) : 1;
  }

  /** Drives the first transfer of `bytes`. */
  protected putTransfer(phase: Phase, bytes: Buffer, sequence: number): void {
    const { port, guard } = this;
    const wide = this.widthIn(phase) === 2;
    const word = (bytes[0] ?? 0) | (wide ? (bytes[1] ?? 0) << 8 : 0);
    if (isDoubleTransition(phase)) port.drive(port.lines, word | (port.data & P_CRCA));
    else if (guard && !isData(phase)) port.put(protectedWord(word, phase, sequence, guard.variant), true);
    else port.put(word, wide);
  }

  /** Latches one transfer, and returns whether it passed the checks. A DT phase has none but its CRC. */
  protected latchTransfer(phase: Phase, into: Buffer): boolean {
    const { data, sequence, tally } = this.bus;
    const wide = this.widthIn(phase) === 2;
    into[0] = data & 0xff;
    if (wide && into.length > 1) into[1] = (data >> 8) & 0xff;
    if (isDoubleTransition(phase)) return true;
    if (!hasGoodParity(data, wide)) this.lastError = "parity";
    else if (!isData(phase) && this.guard?.accepts(data, phase, sequence) === false) this.lastError = "bch";
    else return true;
    tally.detected(this.lastError);
    return false;
  }
}
