import { crc32 } from "@node-rs/crc32";
import { allocate } from "../slab.js";
import { Layout, paddingOf, uint } from "../wire/layout.js";

export type ServiceClass = 1 | 2 | 3;

/** The ordered sets that start a frame: to connect, to initiate a sequence, and normal. */
export const Sof = {
  c1: 0xbcb51717,
  i1: 0xbcb55757,
  n1: 0xbcb53737,
  i2: 0xbcb55555,
  n2: 0xbcb53535,
  i3: 0xbcb55656,
  n3: 0xbcb53636,
} as const;

/** Those that end one, in their forms for negative running disparity. */
export const Eof = { normal: 0xbc95d5d5, terminate: 0xbc957575, disconnect: 0xbc959595 } as const;

export function classOf(sof: number): ServiceClass {
  if (sof === Sof.i3 || sof === Sof.n3) return 3;
  return sof === Sof.i2 || sof === Sof.n2 ? 2 : 1;
}

/** R_CTL. */
export const Routing = {
  data: 0x01,
  confirm: 0x03,
  transferReady: 0x05,
  command: 0x06,
  status: 0x07,
  extendedRequest: 0x22,
  extendedReply: 0x23,
  fcpRequest: 0x32,
  fcpReply: 0x33,
  noOperation: 0x80,
  abortSequence: 0x81,
  removeConnection: 0x82,
  basicAccept: 0x84,
  basicReject: 0x85,
  acknowledgeFrame: 0xc0,
  acknowledgeSequence: 0xc1,
} as const;

export const FrameType = { basic: 0x00, extended: 0x01, fcp: 0x08 } as const;

/** F_CTL. */
export const Control = {
  responder: 1 << 23,
  recipient: 1 << 22,
  firstSequence: 1 << 21,
  lastSequence: 1 << 20,
  endSequence: 1 << 19,
  endConnection: 1 << 18,
  initiative: 1 << 16,
  acknowledgeFrame: 1 << 12,
  acknowledgeSequence: 3 << 12,
  relativeOffset: 1 << 3,
} as const;

const FILL_BYTES = 3;
export const UNASSIGNED = 0xffff;

export interface Frame {
  readonly sof: number;
  readonly routing: number;
  /** On a private loop a port's identifier is its AL_PA. */
  readonly destination: number;
  readonly source: number;
  readonly type: number;
  /** Without the count of fill bytes, which belongs to the encoding. */
  readonly control: number;
  readonly sequenceId: number;
  readonly sequenceCount: number;
  readonly originatorId: number;
  readonly responderId: number;
  readonly parameter: number;
  readonly payload: Buffer;
  readonly eof: number;
}

/** The SOF and the header (FC-FS). */
export const Head = new Layout(28, {
  sof: uint(0, 4),
  routing: uint(4, 1),
  destination: uint(5, 3),
  source: uint(9, 3),
  type: uint(12, 1),
  control: uint(13, 3),
  sequenceId: uint(16, 1),
  sequenceCount: uint(18, 2),
  originatorId: uint(20, 2),
  responderId: uint(22, 2),
  parameter: uint(24, 4),
});

export const WORD_BYTES = 4;
const TAIL_BYTES = 2 * WORD_BYTES;
const OVERHEAD_WORDS = (Head.size + TAIL_BYTES) / WORD_BYTES;

/** From SOF to EOF. */
export function wordsIn(frame: Frame): number {
  return OVERHEAD_WORDS + ((frame.payload.length + FILL_BYTES) >> 2);
}

function checksum(bytes: Buffer): number {
  return crc32(bytes.subarray(WORD_BYTES, bytes.length - TAIL_BYTES));
}

export function encodeFrame(frame: Frame): Buffer {
  // Field by field, since `Layout.encode` would copy the payload twice and is slow to look the names up.
  const { fields } = Head;
  const bytes = allocate(wordsIn(frame) * WORD_BYTES).fill(0, 0, Head.size);
  const tail = bytes.length - TAIL_BYTES;
  fields.sof.set(bytes, frame.sof);
  fields.routing.set(bytes, frame.routing);
  fields.destination.set(bytes, frame.destination);
  fields.source.set(bytes, frame.source);
  fields.type.set(bytes, frame.type);
  fields.control.set(bytes, frame.control | paddingOf(frame.payload.length));
  fields.sequenceId.set(bytes, frame.sequenceId);
  fields.sequenceCount.set(bytes, frame.sequenceCount);
  fields.originatorId.set(bytes, frame.originatorId);
  fields.responderId.set(bytes, frame.responderId);
  fields.parameter.set(bytes, frame.parameter);
  bytes.set(frame.payload, Head.size);
  for (let fill = Head.size + frame.payload.length; fill < tail; fill++) bytes[fill] = 0;
  bytes.writeUInt32LE(checksum(bytes), tail);
  bytes.writeUInt32BE(frame.eof, tail + WORD_BYTES);
  return bytes;
}

/** Gives nothing if the CRC is wrong. The payload is a view of `bytes`. */
export function decodeFrame(bytes: Buffer): Frame | undefined {
  const { fields } = Head;
  const tail = bytes.length - TAIL_BYTES;
  if (tail < Head.size || bytes.readUInt32LE(tail) !== checksum(bytes)) return undefined;
  const control = fields.control.get(bytes);
  return {
    sof: fields.sof.get(bytes),
    routing: fields.routing.get(bytes),
    destination: fields.destination.get(bytes),
    source: fields.source.get(bytes),
    type: fields.type.get(bytes),
    control: control & ~FILL_BYTES,
    sequenceId: fields.sequenceId.get(bytes),
    sequenceCount: fields.sequenceCount.get(bytes),
    originatorId: fields.originatorId.get(bytes),
    responderId: fields.responderId.get(bytes),
    parameter: fields.parameter.get(bytes),
    payload: bytes.subarray(Head.size, tail - (control & FILL_BYTES)),
    eof: bytes.readUInt32BE(tail + WORD_BYTES),
  };
}
