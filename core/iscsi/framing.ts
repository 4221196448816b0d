import { crc32c } from "@node-rs/crc32";
import { allocate, copyOf } from "../slab.js";
import { EMPTY, paddingOf } from "../wire/layout.js";
import { basicHeader, HEADER_BYTES, type Pdu } from "./pdu.js";

const DIGEST_BYTES = 4;
const AHS_WORD_BYTES = 4;
const ZEROS = Buffer.alloc(3);

export interface Digests {
  readonly header: boolean;
  readonly data: boolean;
}

export const NO_DIGESTS: Digests = { header: false, data: false };

/** The stream can no longer be cut into PDUs. At error recovery level 0 that ends the connection. */
export class FramingError extends Error {}

function checksum(first: Buffer, second: Buffer): number {
  return second.length > 0 ? crc32c(second, crc32c(first)) : crc32c(first);
}

/** RFC 7143 §13.1: unlike every other number, a digest travels with its low byte first. */
function digest(first: Buffer, second: Buffer): Buffer {
  const bytes = Buffer.allocUnsafe(DIGEST_BYTES);
  bytes.writeUInt32LE(checksum(first, second));
  return bytes;
}

/** The pieces of one PDU on the wire. Fills in the header's lengths; the data is not copied. */
export function frame(header: Buffer, data: Buffer, digests: Digests, ahs: Buffer = EMPTY): Buffer[] {
  basicHeader.fields.ahsWords.set(header, ahs.length / AHS_WORD_BYTES);
  basicHeader.fields.dataLength.set(header, data.length);
  const pieces = ahs.length > 0 ? [header, ahs] : [header];
  if (digests.header) pieces.push(digest(header, ahs));
  if (data.length === 0) return pieces;
  pieces.push(data);
  const padding = data.length % 4 === 0 ? EMPTY : ZEROS.subarray(0, paddingOf(data.length));
  if (padding.length > 0) pieces.push(padding);
  if (digests.data) pieces.push(digest(data, padding));
  return pieces;
}

/** A PDU that no longer depends on the chunks that it came in. */
export function copyPdu({ opcode, header, ahs, data, intact }: Pdu): Pdu {
  return { opcode, header: copyOf(header), ahs: copyOf(ahs), data: copyOf(data), intact };
}

/** Cuts a byte stream into PDUs. A part that lies within one chunk is a view; one that spans chunks is copied once. */
export class PduReader {
  /** May be changed between two PDUs. */
  digests: Digests = NO_DIGESTS;
  readonly #maxDataLength: number;
  readonly #chunks: Buffer[] = [];
  #offset = 0;
  #spanning: Buffer | undefined;
  #filled = 0;
  #header: Buffer | undefined;
  #ahs: Buffer | undefined;

  constructor(maxDataLength: number) {
    this.#maxDataLength = maxDataLength;
  }

  /** Whether a PDU has begun and not ended. */
  get midPdu(): boolean {
    return this.#header !== undefined || this.#spanning !== undefined;
  }

  push(chunk: Buffer): void {
    if (chunk.length > 0) this.#chunks.push(chunk);
  }

  /** Lets go of the chunk that was pushed last, so that its owner may fill it again. */
  copyUnread(): void {
    this.#header &&= copyOf(this.#header);
    this.#ahs &&= copyOf(this.#ahs);
    const last = this.#chunks.pop();
    if (last) this.#chunks.push(copyOf(last));
  }

  /** The next whole PDU, if it has arrived. */
  next(): Pdu | undefined {
    this.#header ??= this.#take(HEADER_BYTES);
    const header = this.#header;
    if (!header) return undefined;
    this.#ahs ??= this.#finishHeader(header);
    const ahs = this.#ahs;
    if (!ahs) return undefined;

    const length = basicHeader.fields.dataLength.get(header);
    const padded = length + paddingOf(length);
    const digested = this.digests.data && length > 0;
    const segment = this.#take(padded + (digested ? DIGEST_BYTES : 0));
    if (!segment) return undefined;
    this.#header = undefined;
    this.#ahs = undefined;
    const data = segment.length === length ? segment : segment.subarray(0, length);
    const intact =
      !digested || crc32c(padded === length ? data : segment.subarray(0, padded)) === segment.readUInt32LE(padded);
    return { opcode: basicHeader.fields.opcode.get(header), header, ahs, data, intact };
  }

  /** Takes the additional segments, and checks the header before any of its payload is taken. */
  #finishHeader(header: Buffer): Buffer | undefined {
    const ahsBytes = basicHeader.fields.ahsWords.get(header) * AHS_WORD_BYTES;
    const rest = this.#take(ahsBytes + (this.digests.header ? DIGEST_BYTES : 0));
    if (!rest) return undefined;
    const ahs = ahsBytes === 0 ? EMPTY : rest.subarray(0, ahsBytes);
    if (this.digests.header && checksum(header, ahs) !== rest.readUInt32LE(ahsBytes)) {
      throw new FramingError("wrong header digest");
    }
    const length = basicHeader.fields.dataLength.get(header);
    if (length > this.#maxDataLength) {
      throw new FramingError(`a data segment of ${length} bytes is over the limit of ${this.#maxDataLength}`);
    }
    return ahs;
  }

  #take(length: number): Buffer | undefined {
    if (length === 0) return EMPTY;
    for (let chunk = this.#chunks[0]; chunk; chunk = this.#chunks[0]) {
      const start = this.#offset;
      const end = Math.min(chunk.length, start + length - this.#filled);
      this.#offset = end === chunk.length ? 0 : end;
      if (end === chunk.length) this.#chunks.shift();
      if (end - start === length) return chunk.subarray(start, end);
      this.#spanning ??= allocate(length);
      this.#filled += chunk.copy(this.#spanning, this.#filled, start, end);
      if (this.#filled < length) continue;
      const whole = this.#spanning;
      this.#spanning = undefined;
      this.#filled = 0;
      return whole;
    }
    return undefined;
  }
}
