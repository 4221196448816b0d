const SLAB_BYTES = 256 * 1024;
const LARGEST_BYTES = 36 * 1024;

let slab = Buffer.alloc(0);
let used = 0;

/**
 * Uninitialised memory for something short-lived. Node's own pool stops just short of a 4 KiB block, and a buffer
 * outside a pool costs several times as much to make and to collect.
 */
export function allocate(length: number): Buffer {
  if (length > LARGEST_BYTES) return Buffer.allocUnsafeSlow(length);
  if (used + length > slab.length) {
    slab = Buffer.allocUnsafeSlow(SLAB_BYTES);
    used = 0;
  }
  const start = used;
  used += (length + 7) & ~7;
  return slab.subarray(start, start + length);
}

export function copyOf(bytes: Buffer): Buffer {
  if (bytes.length === 0) return bytes;
  const copy = allocate(bytes.length);
  copy.set(bytes);
  return copy;
}

/** The pieces end to end. A single one is not copied. */
export function join(pieces: readonly Buffer[]): Buffer {
  if (pieces.length === 1) return pieces[0] as Buffer;
  const whole = allocate(pieces.reduce((sum, piece) => sum + piece.length, 0));
  let at = 0;
  for (const piece of pieces) {
    whole.set(piece, at);
    at += piece.length;
  }
  return whole;
}
