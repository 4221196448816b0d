import { createHash } from "node:crypto";

/** `hex("28 00 00000010")` */
export function hex(text) {
  const digits = text.replace(/\s+/g, "");
  if (!/^([\da-f]{2})*$/i.test(digits)) throw new Error(`not hex: ${text}`);
  return Buffer.from(digits, "hex");
}

/** A big-endian number of `bytes` bytes, as hex digits. */
export function be(value, bytes) {
  return BigInt(value)
    .toString(16)
    .padStart(2 * bytes, "0");
}

/** Incompressible bytes that depend only on the seed. */
export function pattern(length, seed = 0) {
  return createHash("shake128", { outputLength: length }).update(String(seed)).digest();
}

/** For comparing large buffers, which `toEqual` would walk byte by byte. */
export function digest(buffer) {
  return `${buffer.length} bytes, ${createHash("sha1").update(buffer).digest("hex")}`;
}
