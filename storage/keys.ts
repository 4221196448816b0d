/** The key layout, which docs/storage.md explains. The first byte of a key says what it holds. */
const Kind = { record: 0x01, allocation: 0x02, chunk: 0x03, usage: 0x04 } as const;

const LAYER_BYTES = 4;
const INDEX_BYTES = 6;
const INDEX_AT = 1 + LAYER_BYTES;
export const MAX_INDEX = 2 ** (8 * INDEX_BYTES) - 1;

export interface KeyRange {
  readonly gte: Buffer;
  readonly lte: Buffer;
}

function layerKey(kind: number, layer: number, index: number): Buffer {
  const key = Buffer.allocUnsafe(INDEX_AT + INDEX_BYTES);
  key[0] = kind;
  key.writeUInt32BE(layer, 1);
  key.writeUIntBE(index, INDEX_AT, INDEX_BYTES);
  return key;
}

export function chunkKey(layer: number, chunk: number): Buffer {
  return layerKey(Kind.chunk, layer, chunk);
}

export function allocationKey(layer: number, region: number): Buffer {
  return layerKey(Kind.allocation, layer, region);
}

export function usageKey(layer: number): Buffer {
  return layerKey(Kind.usage, layer, 0);
}

export const allUsage: KeyRange = { gte: usageKey(0), lte: usageKey(2 ** (8 * LAYER_BYTES) - 1) };

export function layerOf(key: Buffer): number {
  return key.readUInt32BE(1);
}

/** The chunk or region that a key names. */
export function indexOf(key: Buffer): number {
  return key.readUIntBE(INDEX_AT, INDEX_BYTES);
}

export function recordKey(path: string): Buffer {
  return Buffer.concat([Buffer.of(Kind.record), Buffer.from(path)]);
}

export function pathOf(key: Buffer): string {
  return key.toString("utf8", 1);
}

/** No UTF-8 text holds the byte FFh. */
export const allRecords: KeyRange = { gte: Buffer.of(Kind.record), lte: Buffer.of(Kind.record, 0xff) };
