import type { Agreement } from "../../spi/index.js";
import { ascii, bit, bits, bytes, Layout, uint } from "../../wire/layout.js";
import { littleEndian, MOST_SEGMENTS } from "./structures.js";

/*
 * The board presents itself as a BT-946C, which is a narrow PCI card, with its BIOS turned off. What the manual leaves
 * out of these replies is laid out as in Linux's BusLogic.h.
 */

export const MODEL = "946C";
/** Version 4.25J. Linux uses tags from 4.22 on. */
export const Version = { major: "4", minor: "2", digit: "5", letter: "J" } as const;
const REVISION = Version.major + Version.minor + Version.digit;
const IRQ = 11;
const LOWEST_IRQ = 9;
const ALL_TARGETS = 0xff;
/** The ISA port code for none, and the highest. */
export const IsaPort = { disabled: 6, last: 7 } as const;

export const boardId: Buffer = new Layout(4, { type: ascii(0, 1), features: ascii(1, 1), version: ascii(2, 2) }).encode(
  {
    type: "A",
    features: "A",
    version: Version.major + Version.minor,
  },
);

export const configuration = new Layout(3, { irqs: uint(1, 1), id: uint(2, 1) }, { irqs: 1 << (IRQ - LOWEST_IRQ) });

export const setup = new Layout(
  17,
  {
    synchronous: bit(0, 0),
    parity: bit(0, 1),
    transferRate: uint(1, 1),
    timeOnBus: uint(2, 1),
    timeOffBus: uint(3, 1),
    mailboxes: uint(4, 1),
    base: uint(5, 3),
    agreements: bytes(8, 8),
    noDisconnect: uint(16, 1),
  },
  { parity: true },
);

export const extendedSetup = new Layout(
  14,
  {
    busType: ascii(0, 1),
    segments: littleEndian(2, 2),
    mailboxes: uint(4, 1),
    base: littleEndian(5, 4),
    levelInterrupt: bit(9, 6),
    revision: ascii(10, 3),
  },
  { busType: "E", segments: MOST_SEGMENTS, levelInterrupt: true, revision: REVISION },
);

export const pciInformation = new Layout(4, { isaPort: uint(0, 1), irq: uint(1, 1) }, { irq: IRQ });

/** The board's settings, which follow the 64 bytes of local RAM that belong to the BIOS. */
export const autoScsi = new Layout(
  64,
  {
    levelInterrupt: bit(10, 2),
    id: uint(14, 1),
    terminated: bit(15, 0),
    parity: bit(15, 1),
    resetsBus: bit(15, 5),
    enabled: littleEndian(19, 2),
    fast: littleEndian(23, 2),
    synchronous: littleEndian(25, 2),
    disconnect: littleEndian(27, 2),
  },
  { levelInterrupt: true, terminated: true, parity: true, resetsBus: true, enabled: ALL_TARGETS },
);

const synchronousValue = new Layout(1, { synchronous: bit(0, 7), period: bits(0, 6, 3), offset: bits(0, 3, 4) });

/** In nanoseconds, or 0 for asynchronous transfers. */
export const periodOf = ({ periodFactor, offset }: Agreement): number => (offset === 0 ? 0 : 4 * periodFactor);

/** Its period counts from 200 ns in steps of 50, so it cannot show a fast agreement. */
export function synchronousValueOf(agreement: Agreement): Buffer {
  const period = Math.min(Math.max(Math.ceil((periodOf(agreement) - 200) / 50), 0), 7);
  return synchronousValue.encode({ synchronous: agreement.offset > 0, period, offset: agreement.offset });
}
