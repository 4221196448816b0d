import { Bit, Reg } from "../registers.js";

/* What the firmware and its driver agree on. The chip knows none of it. Numbers are little-endian. */

/** A data pointer. Its first seven bytes are what HADDR and HCNT take. */
export const Pointer = {
  address: 0,
  /** What is left of the present segment. */
  count: 4,
  /** How many segments are still to be fetched, and from where. */
  segments: 7,
  list: 8,
  /** Set once data-in has gone past the last segment. `address` then runs on, and so counts what was dropped. */
  spilled: 12,
  size: 13,
} as const;

/** An entry of a scatter/gather list. The high byte of its length is ignored. */
export const Segment = { address: 0, length: 4, size: 8 } as const;

/** Offsets within an SCB page. */
export const Scb = {
  state: 0,
  control: 1,
  /** The ID in bits 7-4, and SELBUS1 for channel B. */
  target: 2,
  /** The IDENTIFY message. */
  identify: 3,
  /** The two bytes of the tag message, or 0 and `UNTAGGED`. */
  tagType: 4,
  tag: 5,
  status: 6,
  cdbAddress: 7,
  cdbLength: 11,
  /** The saved data pointer. After the status it gives the residual. */
  pointer: 14,
} as const;

export const State = { free: 0, queued: 1, selecting: 2, connected: 3, disconnected: 4, done: 5, noTarget: 6 } as const;

export const Control = {
  /** From the driver: the direction of the data. */
  dataIn: Bit.IOI,
  /** From the driver: it has a message for the target. */
  callHost: 0x01,
  /** The target has asked for the CDB. */
  delivered: 0x02,
  /** Data-in since the saved pointer had a parity error. */
  damaged: 0x04,
  /** The target has saved the pointer past such data. */
  spoiled: 0x08,
} as const;

export const UNTAGGED = 0xff;
/** In place of a tag, until a target that reselects has sent IDENTIFY. */
export const UNIDENTIFIED = 0xfe;
export const NO_STATUS = 0xff;
export const MESSAGE_BYTES = 16;

/** Addresses in scratch RAM. */
export const Ram = {
  /** SCSIRATE for each target. Those of channel B come from 8 on. */
  rates: Reg.SCRATCH,
  /** Messages for the target. Those from `outFirst` up to `outSent` have gone in the latest phase. */
  out: 0x30,
  pointer: 0x40,
  outLength: 0x4d,
  outSent: 0x4e,
  outFirst: 0x4f,
  /** A message of the firmware's own, which goes first and alone. */
  complaint: 0x50,
  /** How many bytes of an incoming message have been taken, and the first of them. */
  inCount: 0x51,
  inFirst: 0x52,
  /** The phase of the latest REQ, as SCSISIGI has it. */
  phase: 0x53,
  /** The state that the SCB takes if the bus goes free now. */
  parting: 0x54,
  flags: 0x55,
  /** Who is connected. */
  target: 0x56,
  lun: 0x57,
  tag: 0x58,
  /** From the driver. */
  ownId: 0x59,
  twin: 0x5a,
  /** From the driver: a disconnection is to raise CMDCMPLT too, because work is waiting. */
  notify: 0x5b,
} as const;

export const Flag = {
  /** SCBPTR is the page of this connection. */
  hasScb: 0x01,
  /** The target has asked for the messages again. */
  resent: 0x02,
} as const;

/** The values of INTSTAT with which the firmware calls the driver. */
export const Call = {
  /** The SCB has `callHost`. */
  messageOut: 0x10 | Bit.SEQINT,
  /** A byte that the firmware leaves to the driver is on the bus, and has had no ACK. */
  messageIn: 0x20 | Bit.SEQINT,
  /** No page holds the task that has reselected. The driver puts it into one, and points SCBPTR there. */
  missingScb: 0x30 | Bit.SEQINT,
  /** The target is in a phase for which there is no data. The driver gives a message that ends the task. */
  overrun: 0x40 | Bit.SEQINT,
  /** Neither after TASK COMPLETE nor after DISCONNECT. */
  busFree: 0x50 | Bit.SEQINT,
  /** A status other than GOOD is in QOUTFIFO. Nothing is selected before the driver has seen it. */
  badStatus: 0x60 | Bit.SEQINT,
} as const;

export const PhaseBits = {
  command: Bit.CDI,
  status: Bit.CDI | Bit.IOI,
  messageOut: Bit.CDI | Bit.MSGI,
  messageIn: Bit.CDI | Bit.IOI | Bit.MSGI,
  /** A reserved phase, for before the first REQ. */
  none: Bit.MSGI,
  mask: Bit.CDI | Bit.IOI | Bit.MSGI,
} as const;
