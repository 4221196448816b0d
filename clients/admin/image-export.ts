import { realpath, stat } from "node:fs/promises";
import type { Writable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { SpindleError } from "../../core/spindle-error.js";
import type { Extents } from "../../server/api/types.js";
import { type Endpoint, route } from "./endpoint.js";
import { connectionLost } from "./errors.js";
import { writeSparseFile } from "./sparse-file.js";
import type { ExportOptions, TransferResult } from "./transfer.js";

type Extent = Extents["extents"][number];
type Source = Pick<ExportOptions, "snapshot" | "signal">;

/** Fetching this many zeros costs less than another request. */
const BRIDGED_GAP_BYTES = 256 * 1024;

function extentsPage(endpoint: Endpoint, volume: string, offset: number, source: Source): Promise<Extents> {
  const { snapshot, signal } = source;
  return endpoint.json("GET", route("volumes", volume, "extents"), { query: { offset, snapshot }, signal });
}

export async function listExtents(endpoint: Endpoint, volume: string, source: Source): Promise<Omit<Extents, "next">> {
  let { size, extents, next } = await extentsPage(endpoint, volume, 0, source);
  while (next !== undefined) {
    const page = await extentsPage(endpoint, volume, next, source);
    for (const extent of page.extents) extents.push(extent);
    ({ size, next } = page);
  }
  return { size, extents };
}

function bridgeGaps(extents: readonly Extent[]): Extent[] {
  const spans: Extent[] = [];
  for (const { offset, length } of extents) {
    const last = spans.at(-1);
    if (last && offset - (last.offset + last.length) <= BRIDGED_GAP_BYTES) last.length = offset + length - last.offset;
    else spans.push({ offset, length });
  }
  return spans;
}

async function* download(
  endpoint: Endpoint,
  volume: string,
  spans: readonly Extent[],
  { snapshot, onProgress, signal }: ExportOptions,
): AsyncGenerator<{ position: number; data: Buffer }, void> {
  const total = spans.reduce((sum, { length }) => sum + length, 0);
  let bytes = 0;
  onProgress?.({ bytes, total });
  for (const { offset, length } of spans) {
    let position = offset;
    const request = { query: { offset, length, snapshot }, signal };
    for await (const data of endpoint.chunks("GET", route("volumes", volume, "image"), request)) {
      yield { position, data };
      position += data.length;
      bytes += data.length;
      onProgress?.({ bytes, total });
    }
    if (position !== offset + length) throw connectionLost(endpoint.url, "the image ended early");
  }
}

export async function exportToStream(
  endpoint: Endpoint,
  volume: string,
  destination: Writable,
  options: ExportOptions,
): Promise<TransferResult> {
  const { size } = await extentsPage(endpoint, volume, 0, options);
  async function* bytes(): AsyncGenerator<Buffer, void> {
    for await (const { data } of download(endpoint, volume, [{ offset: 0, length: size }], options)) yield data;
  }
  try {
    await pipeline(bytes, destination, { signal: options.signal });
  } catch (error) {
    options.signal?.throwIfAborted();
    throw error;
  }
  return { bytes: size };
}

export async function exportToFile(
  endpoint: Endpoint,
  volume: string,
  path: string,
  options: ExportOptions,
): Promise<TransferResult> {
  const existing = await stat(path).catch(() => undefined);
  // A rename would replace a device or a pipe, not write to it.
  if (existing && !existing.isFile()) throw new SpindleError("file-error", `${path} is not a regular file`);
  if (existing && !options.overwrite) throw new SpindleError("file-exists", `${path} already exists`);
  const { size, extents } = await listExtents(endpoint, volume, options);
  const pieces = download(endpoint, volume, bridgeGaps(extents), options);
  await writeSparseFile(existing ? await realpath(path) : path, size, existing?.mode, pieces);
  return { bytes: size };
}
