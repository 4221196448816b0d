import { crc32c } from "@node-rs/crc32";

/**
 * LevelDB does not verify its checksums on a read, so every value ends with ours.
 * It covers the key too: a value found under the wrong key is as bad as a damaged one.
 */
export const SEAL_BYTES = 4;

function checksum(key: Buffer, body: Buffer): number {
  return crc32c(body, crc32c(key));
}

/** Fills in the last bytes of `value`, which the caller has left free. */
export function sealInPlace(key: Buffer, value: Buffer): Buffer {
  const end = value.length - SEAL_BYTES;
  value.writeUInt32BE(checksum(key, value.subarray(0, end)), end);
  return value;
}

export function seal(key: Buffer, body: Buffer): Buffer {
  return sealInPlace(key, Buffer.concat([body], body.length + SEAL_BYTES));
}

/** The body of a value, or nothing if it is damaged. */
export function unseal(key: Buffer, value: Buffer): Buffer | undefined {
  const end = value.length - SEAL_BYTES;
  if (end < 0) return undefined;
  const body = value.subarray(0, end);
  return checksum(key, body) === value.readUInt32BE(end) ? body : undefined;
}
