import { crc32 } from "@node-rs/crc32";
import { paddingOf } from "../../wire/layout.js";

const CRC_BYTES = 4;

/** The running CRC of a DT data group. It is Ethernet's CRC-32, and its low byte goes first. */
export class DataGroup {
  #crc = 0;
  #length = 0;

  get trailerLength(): number {
    return paddingOf(this.#length) + CRC_BYTES;
  }

  add(data: Buffer): this {
    this.#crc = crc32(data, this.#crc);
    this.#length += data.length;
    return this;
  }

  /** The pad and CRC fields. */
  trailer(): Buffer {
    const trailer = Buffer.alloc(this.trailerLength);
    trailer.writeUInt32LE(this.#over(trailer), trailer.length - CRC_BYTES);
    return trailer;
  }

  /** The pad bytes may have any value. */
  matches(trailer: Buffer): boolean {
    return trailer.readUInt32LE(trailer.length - CRC_BYTES) === this.#over(trailer);
  }

  #over(trailer: Buffer): number {
    return trailer.length > CRC_BYTES ? crc32(trailer.subarray(0, -CRC_BYTES), this.#crc) : this.#crc;
  }
}

const framed = (length: number): number => length + paddingOf(length) + CRC_BYTES;

/** The size on the wire of an information unit with a CRC after every `interval` bytes, or for 0 only at its end. */
export function framedLength(length: number, interval = 0): number {
  const step = interval || length;
  const rest = length % step;
  return length === 0 ? 0 : Math.floor(length / step) * framed(step) + (rest && framed(rest));
}

export function frame(unit: Buffer, interval = 0): Buffer {
  const step = interval || unit.length;
  const wire = Buffer.allocUnsafe(framedLength(unit.length, interval));
  for (let from = 0, at = 0; from < unit.length; from += step) {
    const size = unit.copy(wire, at, from, from + step);
    const end = at + size + paddingOf(size);
    wire.fill(0, at + size, end);
    at = wire.writeUInt32LE(crc32(wire.subarray(at, end)), end);
  }
  return wire;
}

/** The pieces of a unit between its CRCs, as views. Undefined if a CRC is wrong. */
export function unframe(wire: Buffer, length: number, interval = 0): Buffer[] | undefined {
  const step = interval || length;
  const pieces: Buffer[] = [];
  for (let from = 0, at = 0; from < length; from += step) {
    const size = Math.min(step, length - from);
    const end = at + size + paddingOf(size);
    if (crc32(wire.subarray(at, end)) !== wire.readUInt32LE(end)) return undefined;
    pieces.push(wire.subarray(at, at + size));
    at = end + CRC_BYTES;
  }
  return pieces;
}
