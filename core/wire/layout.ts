export interface Position {
  readonly offset: number;
  /** The field's most significant bit, if it does not fill its bytes. */
  readonly bit?: number | undefined;
}

/** One big-endian field of a wire structure. */
export interface Field<T> extends Position {
  readonly length: number;
  /** Makes the field a length that `Layout.encode` fills in: the number of bytes from this offset to the end. */
  readonly countsFrom?: number;
  get(buffer: Buffer): T;
  set(buffer: Buffer, value: T): void;
  /** Sets every bit that the field occupies. */
  cover(mask: Buffer): void;
}

export type Fields = Readonly<Record<string, Field<unknown>>>;
export type Values<F extends Fields> = {
  -readonly [K in keyof F]: NonNullable<F[K]> extends Field<infer T> ? T : never;
};
export type Decoded<L> = L extends Layout<infer F> ? Values<F> : never;

export const EMPTY: Buffer = Buffer.alloc(0);

function wholeBytes<T>(offset: number, length: number, get: Field<T>["get"], set: Field<T>["set"]): Field<T> {
  return { offset, length, get, set, cover: (mask) => void mask.fill(0xff, offset, offset + length) };
}

/** An unsigned integer of up to six bytes. */
export function uint(offset: number, length: number): Field<number> {
  // Most fields on the way of a command have this size, and Node's general routine is slow to find that out.
  if (length === 4) {
    return wholeBytes(
      offset,
      length,
      (buffer) => buffer.readUInt32BE(offset),
      (buffer, value) => void buffer.writeUInt32BE(value, offset),
    );
  }
  return wholeBytes(
    offset,
    length,
    (buffer) => buffer.readUIntBE(offset, length),
    (buffer, value) => void buffer.writeUIntBE(value, offset, length),
  );
}

/** An eight-byte address or count. What a number cannot hold exactly reads as Infinity, and so fails range checks. */
export function uint64(offset: number): Field<number> {
  return wholeBytes(
    offset,
    8,
    (buffer) => {
      const value = buffer.readUInt32BE(offset) * 2 ** 32 + buffer.readUInt32BE(offset + 4);
      return value <= Number.MAX_SAFE_INTEGER ? value : Number.POSITIVE_INFINITY;
    },
    (buffer, value) => void buffer.writeBigUInt64BE(BigInt(value), offset),
  );
}

/** The number of bytes from `countsFrom` to the end of the structure; by default, those after the field. */
export function remaining(offset: number, length: number, countsFrom: number = offset + length): Field<number> {
  return { ...uint(offset, length), countsFrom };
}

/** `width` bits that start at bit `high` of byte `offset` and may run on into the next bytes. */
export function bits(offset: number, high: number, width: number): Field<number> {
  const length = Math.ceil((7 - high + width) / 8);
  const shift = length * 8 - (7 - high) - width;
  const ones = 2 ** width - 1;
  const set = (buffer: Buffer, value: number): void => {
    if ((value & ones) !== value) throw new RangeError(`${value} does not fit in ${width} bits`);
    const others = buffer.readUIntBE(offset, length) & ~(ones << shift);
    buffer.writeUIntBE((others | (value << shift)) >>> 0, offset, length);
  };
  const get = (buffer: Buffer): number => (buffer.readUIntBE(offset, length) >>> shift) & ones;
  return { offset, length, bit: high, get, set, cover: (mask) => set(mask, ones) };
}

export function bit(offset: number, position: number): Field<boolean> {
  const flag = 1 << position;
  const set = (buffer: Buffer, value: boolean): void => {
    const byte = buffer.readUInt8(offset);
    buffer[offset] = value ? byte | flag : byte & ~flag;
  };
  const get = (buffer: Buffer): boolean => (buffer.readUInt8(offset) & flag) !== 0;
  return { offset, length: 1, bit: position, get, set, cover: (mask) => set(mask, true) };
}

/** Raw bytes. Decoding gives a view, not a copy. */
export function bytes(offset: number, length: number): Field<Buffer> {
  return wholeBytes(
    offset,
    length,
    (buffer) => buffer.subarray(offset, offset + length),
    (buffer, value) => void value.copy(buffer, offset, 0, length),
  );
}

/** Bytes that are only ever compared and shown, such as a reservation key, as lower-case hex digits. */
export function hexadecimal(offset: number, length: number): Field<string> {
  return wholeBytes(
    offset,
    length,
    (buffer) => buffer.toString("hex", offset, offset + length),
    (buffer, value) => void buffer.write(value, offset, length, "hex"),
  );
}

/** Left-aligned ASCII, padded with spaces (SPC-4 §4.4.1). */
export function ascii(offset: number, length: number): Field<string> {
  return wholeBytes(
    offset,
    length,
    (buffer) => buffer.toString("latin1", offset, offset + length).trimEnd(),
    (buffer, value) => void buffer.write(value.padEnd(length), offset, length, "latin1"),
  );
}

/** A fixed-size wire structure, declared once for its parser, its builder and its mask. */
export class Layout<F extends Fields> {
  readonly size: number;
  readonly fields: F;
  /** One for every bit that belongs to a field; the rest are reserved. */
  readonly mask: Buffer;
  readonly #entries: readonly { readonly name: string; readonly field: Field<unknown> }[];
  readonly #lengths: readonly Field<unknown>[];
  readonly #template: Buffer;

  /** `encode` starts from `constants`, laid over the bytes of `base`. */
  constructor(size: number, fields: F, constants: Partial<Values<F>> = {}, base: Buffer = EMPTY) {
    this.size = size;
    this.fields = fields;
    this.#entries = Object.entries(fields).map(([name, field]) => ({ name, field }));
    this.#lengths = Object.values(fields).filter((field) => field.countsFrom !== undefined);
    this.mask = Buffer.alloc(size);
    for (const field of Object.values(fields)) field.cover(this.mask);
    this.#template = Buffer.concat([base, Buffer.alloc(size)], size);
    this.update(this.#template, constants);
  }

  /** The caller has checked that `buffer` holds at least `size` bytes. */
  decode(buffer: Buffer): Values<F> {
    const values: Record<string, unknown> = {};
    for (const { name, field } of this.#entries) values[name] = field.get(buffer);
    return values as Values<F>;
  }

  /** Builds the structure followed by `tail`. Fields left out are zero. */
  encode(values: Partial<Values<F>>, tail?: readonly Buffer[]): Buffer {
    const buffer = tail ? Buffer.concat([this.#template, ...tail]) : Buffer.from(this.#template);
    for (const field of this.#lengths) field.set(buffer, buffer.length - (field.countsFrom ?? 0));
    this.update(buffer, values);
    return buffer;
  }

  update(buffer: Buffer, values: Partial<Values<F>>): void {
    for (const name in values) {
      const value = values[name];
      if (value !== undefined) this.fields[name]?.set(buffer, value);
    }
  }

  /** Decodes structures that lie back to back. An incomplete last one is left out. */
  decodeList(buffer: Buffer): Values<F>[] {
    const count = Math.floor(buffer.length / this.size);
    return Array.from({ length: count }, (_, index) => this.decode(buffer.subarray(index * this.size)));
  }

  /** Where the field that holds a bit starts; for a reserved bit, the bit itself. */
  fieldAt(offset: number, bit: number): Position {
    const holds = (field: Field<unknown>): boolean => {
      const mask = Buffer.alloc(this.size);
      field.cover(mask);
      return (mask.readUInt8(offset) & (1 << bit)) !== 0;
    };
    return Object.values(this.fields).find(holds) ?? { offset, bit };
  }

  /** Where the first reserved bit that is set lies. */
  reservedBit(buffer: Buffer): Position | undefined {
    for (let offset = 0; offset < this.size; offset++) {
      const stray = (buffer[offset] ?? 0) & ~(this.mask[offset] ?? 0);
      if (stray !== 0) return { offset, bit: 31 - Math.clz32(stray) };
    }
    return undefined;
  }
}

/** The bytes that bring `length` up to a multiple of four. */
export function paddingOf(length: number): number {
  return -length & 3;
}

/** Null-terminated UTF-8, padded with nulls to a multiple of four (SPC-4 §4.4.2). */
export function paddedString(text: string): Buffer {
  const length = Buffer.byteLength(text) + 1;
  const buffer = Buffer.alloc(length + paddingOf(length));
  buffer.write(text);
  return buffer;
}
