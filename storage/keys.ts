/** The keys of the catalog and the index, which docs/storage.md explains. The first byte says what one holds. */
const Kind = { record: 0x01, page: 0x02, checkpoint: 0x03 } as const;

export interface KeyRange {
  readonly gte: Buffer;
  readonly lte: Buffer;
}

export const checkpointKey = Buffer.of(Kind.checkpoint);

export function pageKey(layer: number, level: number, index: number): Buffer {
  const key = Buffer.allocUnsafe(12);
  key[0] = Kind.page;
  key.writeUInt32BE(layer, 1);
  key[5] = level;
  key.writeUIntBE(index, 6, 6);
  return key;
}

export function isPageKey(key: Buffer): boolean {
  return key[0] === Kind.page;
}

export function recordKey(path: string): Buffer {
  return Buffer.concat([Buffer.of(Kind.record), Buffer.from(path)]);
}

export function pathOf(key: Buffer): string {
  return key.toString("utf8", 1);
}

/** No UTF-8 text holds the byte FFh. */
export const allRecords: KeyRange = { gte: Buffer.of(Kind.record), lte: Buffer.of(Kind.record, 0xff) };
