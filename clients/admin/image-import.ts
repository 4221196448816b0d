import { type FileHandle, open } from "node:fs/promises";
import { formatSize } from "../../core/size.js";
import { SpindleError } from "../../core/spindle-error.js";
import type { Volume } from "../../server/api/types.js";
import { type Endpoint, route } from "./endpoint.js";
import { fileFailure } from "./errors.js";
import type { ImportOptions, TransferResult } from "./transfer.js";

const READ_BYTES = 2 ** 20;

async function upload(
  endpoint: Endpoint,
  volume: string,
  source: AsyncIterable<Uint8Array>,
  length: number | undefined,
  { offset = 0, onProgress, signal }: ImportOptions,
): Promise<TransferResult> {
  const { size } = await endpoint.json<Volume>("GET", route("volumes", volume), { signal });
  const tooLarge = (): SpindleError =>
    new SpindleError(
      "image-too-large",
      `the image does not fit in volume ${volume} (${formatSize(size)}); grow it first`,
    );
  if (offset + (length ?? 0) > size) throw tooLarge();

  // A request fails with its body, and a broken source must not be reported as a broken connection.
  const sourceFailure = new AbortController();
  async function* counted(): AsyncGenerator<Uint8Array, void> {
    let bytes = 0;
    let paused = false;
    try {
      onProgress?.({ bytes, total: length });
      for await (const chunk of source) {
        bytes += chunk.length;
        if (offset + bytes > size) throw tooLarge();
        paused = true;
        yield chunk;
        paused = false;
        onProgress?.({ bytes, total: length });
      }
    } catch (error) {
      // What is thrown in at the yield comes from the request.
      if (!paused) sourceFailure.abort(error);
      throw error;
    }
  }
  try {
    const request = { query: { offset }, upload: { chunks: counted(), length }, signal };
    return await endpoint.json("PUT", route("volumes", volume, "image"), request);
  } catch (error) {
    sourceFailure.signal.throwIfAborted();
    throw error;
  }
}

async function* readChunks(file: FileHandle, path: string): AsyncGenerator<Buffer, void> {
  for (;;) {
    const { buffer, bytesRead } = await file
      .read(Buffer.allocUnsafe(READ_BYTES), 0, READ_BYTES, null)
      .catch((error) => Promise.reject(fileFailure("read", path, error)));
    if (bytesRead === 0) return;
    yield buffer.subarray(0, bytesRead);
  }
}

export async function importImage(
  endpoint: Endpoint,
  volume: string,
  source: string | AsyncIterable<Uint8Array>,
  options: ImportOptions,
): Promise<TransferResult> {
  if (typeof source !== "string") return upload(endpoint, volume, source, undefined, options);
  const file = await open(source).catch((error) => Promise.reject(fileFailure("read", source, error)));
  try {
    const stats = await file.stat();
    // A pipe or a device has no size to go by.
    return await upload(endpoint, volume, readChunks(file, source), stats.isFile() ? stats.size : undefined, options);
  } finally {
    await file.close();
  }
}
