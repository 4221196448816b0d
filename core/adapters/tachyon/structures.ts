import { type Frame, Head } from "../../fc/frame.js";
import { bit, bits, type Decoded, Layout, uint } from "../../wire/layout.js";

/*
 * What the chip and its host share in memory. The data sheet names these structures and says what they are for, but
 * gives no layouts or codes: all here are Spindle's own, and a driver for the real chip will not work with them.
 */

/** Of an entry in any queue, and in the SEST. */
export const ENTRY_BYTES = 32;
export const POINTER_BYTES = 4;
/** An entry of the SFSBQ or MFSBQ is this many buffer addresses. */
export const BUFFERS_PER_ENTRY: number = ENTRY_BYTES / POINTER_BYTES;
export const MAX_PAYLOAD_BYTES = 2048;

/** The Tachyon header structure: a frame without its payload and CRC. */
export const FrameHeader = new Layout(32, { ...Head.fields, eof: uint(Head.size, 4) });

export type Header = Omit<Frame, "payload">;

/** How a sequence is sent, in an ODB and in an outbound SEST entry alike. */
const DELIVERY = {
  /** One ACK_0 for the sequence, rather than an ACK_1 for each frame. */
  ack0: bit(1, 2),
  serviceClass: bits(1, 1, 2),
  frameSize: uint(2, 2),
  /** End-to-end credit: how many frames may lack their ACK_1. */
  credit: uint(4, 2),
};

/** An ODB, which is an entry of the OCQ or HPCQ. The HPCQ sends one frame as it stands, and ignores `DELIVERY`. */
export const Descriptor = new Layout(ENTRY_BYTES, {
  noInterrupt: bit(0, 0),
  ...DELIVERY,
  /** Comes back in the completion. */
  id: uint(8, 4),
  header: uint(12, 4),
  /** The EDB. */
  list: uint(16, 4),
  length: uint(20, 4),
});

/** An EDB is as many of these, back to back, as the length needs. */
export const Extent = new Layout(8, { address: uint(0, 4), length: uint(4, 4) });

/** An entry of the SEST. The chip writes `valid`, `discarded`, `bursts`, `responderId` and `transferred`. */
export const ExchangeEntry = new Layout(ENTRY_BYTES, {
  valid: bit(0, 7),
  outbound: bit(0, 6),
  /** Inbound: a frame came that had no place. */
  discarded: bit(0, 0),
  ...DELIVERY,
  sequenceId: uint(6, 1),
  /** Outbound: counts the FCP_XFER_RDYs that the chip has taken on, from 1 to 255 and round again. */
  bursts: uint(7, 1),
  /** The other port. Frames from any other are bad. */
  remote: uint(9, 3),
  responderId: uint(14, 2),
  /** Outbound, an EDB. Inbound, an SDB: the addresses of buffers of the SCSI buffer length. */
  list: uint(16, 4),
  length: uint(20, 4),
  /** Inbound: the relative offset of the first buffer's first byte. */
  offset: uint(24, 4),
  /** Inbound: the bytes stored so far. */
  transferred: uint(28, 4),
});

export const MessageType = {
  outbound: 0x01,
  outboundHighPriority: 0x02,
  inboundSfs: 0x10,
  inboundMfs: 0x11,
  inboundOoo: 0x12,
  inboundTimeout: 0x13,
  inboundBusiedFrame: 0x14,
  inboundUnknownFrame: 0x15,
  inboundScsiCommand: 0x20,
  inboundScsiData: 0x21,
  inboundScsiStatus: 0x22,
  badScsiFrame: 0x23,
  sfsBufferWarning: 0x30,
  mfsBufferWarning: 0x31,
  frameManager: 0x40,
  status: 0x41,
} as const;

export const Outcome = {
  sent: 0,
  ackTimeout: 1,
  busy: 2,
  rejected: 3,
  badAlpa: 4,
  linkDown: 5,
  connectionLost: 6,
  badDescriptor: 7,
  /** The host took back the SEST entry. */
  withdrawn: 8,
} as const;

export type Outcome = (typeof Outcome)[keyof typeof Outcome];

/** A completion message, which is an entry of the IMQ. */
export const Message = new Layout(ENTRY_BYTES, {
  type: uint(0, 1),
  outcome: uint(1, 1),
  /** An outbound message is for a SEST entry, not an ODB. */
  assisted: bit(2, 0),
  /** The host has to send the sequence's last ACK. */
  deferredAck: bit(2, 1),
  /** The ODB's, or the SEST index. */
  id: uint(4, 4),
  /** Where the first buffer's address stands in its queue: eight times the entry, plus the place within that. */
  position: uint(8, 2),
  buffers: uint(10, 2),
  /** Of the payload. */
  length: uint(12, 4),
  /** From the SEST entry. */
  transferred: uint(16, 4),
  /** The chip's status register or, for `frameManager`, the Frame Manager's. */
  status: uint(20, 4),
  /** Of the last frame in the buffers of a multiframe sequence. */
  control: uint(25, 3),
  sequenceCount: uint(30, 2),
});

export type Delivery = Pick<Decoded<typeof Descriptor>, keyof typeof DELIVERY>;
export type EntryValues = Decoded<typeof ExchangeEntry>;
export type MessageValues = Decoded<typeof Message>;
