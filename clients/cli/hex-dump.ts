const ROW_BYTES = 16;

export function spacedHex(bytes: Buffer): string {
  return bytes.toString("hex").replace(/..(?!$)/g, "$& ");
}

/** Rows as `hexdump -C` prints them, with a `*` for a run of equal rows. The data may come in pieces of any length. */
export class HexDump {
  #offset: number;
  #unfinished: Buffer = Buffer.alloc(0);
  #previous: Buffer | undefined;
  #repeating = false;

  constructor(offset = 0) {
    this.#offset = offset;
  }

  push(piece: Buffer): string[] {
    const data = Buffer.concat([this.#unfinished, piece]);
    const lines: string[] = [];
    let start = 0;
    for (; start + ROW_BYTES <= data.length; start += ROW_BYTES)
      lines.push(...this.#row(data.subarray(start, start + ROW_BYTES)));
    this.#unfinished = data.subarray(start);
    return lines;
  }

  /** The short last row, if there is one, and the offset of the end. */
  end(): string[] {
    return [...(this.#unfinished.length > 0 ? this.#row(this.#unfinished) : []), this.#address()];
  }

  #address(): string {
    return this.#offset.toString(16).padStart(8, "0");
  }

  #row(row: Buffer): string[] {
    const [address, wasRepeating] = [this.#address(), this.#repeating];
    this.#offset += row.length;
    this.#repeating = this.#previous?.equals(row) ?? false;
    this.#previous = row;
    if (this.#repeating) return wasRepeating ? [] : ["*"];
    const halves = [row.subarray(0, 8), row.subarray(8)].map((half) => spacedHex(half).padEnd(23));
    return [`${address}  ${halves.join("  ")}  |${row.toString("latin1").replace(/[^ -~]/g, ".")}|`];
  }
}
