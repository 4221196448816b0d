/** A batch's manifest has the number of its first record, and sorts before it. */
export const Kind = { manifest: 0, record: 1 } as const;
export const KEY_BYTES = 5;

export function keyOf(record: number, kind: number): Buffer {
  const key = Buffer.allocUnsafe(KEY_BYTES);
  key.writeUInt32BE(record);
  key[4] = kind;
  return key;
}

/** A key as a number, in the same order. */
export function rankOf(record: number, kind: number): number {
  return record * 256 + kind;
}

export function recordAt(rank: number): number {
  return Math.floor(rank / 256);
}
