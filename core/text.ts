/** A file as an editor saved it. Like YAML, it tells UTF-16 by a byte-order mark or by the null beside the first, ASCII, character. */
export function decodeText(bytes: Buffer): string {
  const start = bytes.toString("hex", 0, 2);
  const encoding = /^(fffe|..00)$/.test(start) ? "utf-16le" : /^(feff|00..)$/.test(start) ? "utf-16be" : "utf-8";
  return new TextDecoder(encoding).decode(bytes).replace(/\r\n?/g, "\n");
}

/** A flag, a number or text, as it looks. */
export function typedValue(text: string): string | number | boolean {
  if (/^(true|false)$/.test(text)) return text === "true";
  return /^-?(\d+\.?\d*(e-?\d+)?|\.\d+|0x[\da-f]+)$/i.test(text) ? Number(text) : text;
}
