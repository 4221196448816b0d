export type Pair = readonly [key: string, value: string];

/** The most text that one request or response may have, over all its PDUs. RFC 7143 §6.1 asks for 64 KiB. */
export const MAX_TEXT_BYTES = 64 * 1024;

/** The peer broke a rule of text negotiation. */
export class NegotiationError extends Error {}

export function encodeText(pairs: readonly Pair[]): Buffer {
  return Buffer.from(pairs.map(([key, value]) => `${key}=${value}\0`).join(""));
}

/** RFC 7143 §6.1. A missing last null, and nulls to spare, are harmless. */
export function parseText(text: Buffer): Pair[] {
  return text
    .toString("utf8")
    .split("\0")
    .filter((entry) => entry !== "")
    .map((entry) => {
      const [, key, value] = /^([\w.+@#-]{1,63})=(.*)$/s.exec(entry) ?? [];
      // The entry itself stays out of the message, since it may be part of a CHAP exchange.
      if (key === undefined || value === undefined)
        throw new NegotiationError("the text has an entry that is not key=value");
      return [key, value];
    });
}

/** A decimal or hexadecimal constant. */
export function parseNumber(value: string): number | undefined {
  return /^(\d{1,15}|0x[\da-f]{1,12})$/i.test(value) ? Number(value) : undefined;
}

/** A hexadecimal or base64 constant. */
export function parseBinary(value: string): Buffer | undefined {
  const digits = value.slice(2);
  if (/^0x[\da-f]+$/i.test(value)) return Buffer.from(digits.length % 2 ? `0${digits}` : digits, "hex");
  return /^0b[a-z\d+/]+={0,2}$/i.test(value) ? Buffer.from(digits, "base64") : undefined;
}

export function formatBinary(value: Buffer): string {
  return `0x${value.toString("hex")}`;
}

/** Gathers text that comes in several PDUs, and deals out text that must go in several. */
export class TextBuffer {
  #incoming: Buffer = Buffer.alloc(0);
  #outgoing: Buffer = Buffer.alloc(0);

  /** Whether part of the last text is still to be sent. */
  get sending(): boolean {
    return this.#outgoing.length > 0;
  }

  /** Returns the pairs once the last piece is in. */
  receive(piece: Buffer, continues: boolean): Pair[] | undefined {
    if (this.#incoming.length + piece.length > MAX_TEXT_BYTES) {
      throw new NegotiationError(`the text is over the limit of ${MAX_TEXT_BYTES} bytes`);
    }
    const text = Buffer.concat([this.#incoming, piece]);
    this.#incoming = continues ? text : Buffer.alloc(0);
    return continues ? undefined : parseText(text);
  }

  send(pairs: readonly Pair[]): void {
    this.#outgoing = encodeText(pairs);
  }

  nextPiece(limit: number): Buffer {
    const piece = this.#outgoing.subarray(0, limit);
    this.#outgoing = this.#outgoing.subarray(limit);
    return piece;
  }
}
