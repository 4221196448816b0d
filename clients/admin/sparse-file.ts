import { randomBytes } from "node:crypto";
import { type FileHandle, open, rename, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { fileFailure } from "./errors.js";

/** The smallest hole that common file systems can leave. */
const HOLE_BYTES = 4096;
const ZEROS = Buffer.alloc(HOLE_BYTES);

/** The parts of `data`, which lies at `position` of a file, that holes cannot stand for. */
function* dataRuns(data: Buffer, position: number): Generator<[start: number, end: number], void> {
  let runStart: number | undefined;
  for (let start = 0; start < data.length; ) {
    const end = Math.min(data.length, start + HOLE_BYTES - ((position + start) % HOLE_BYTES));
    if (data.compare(ZEROS, 0, end - start, start, end) !== 0) {
      runStart ??= start;
    } else if (runStart !== undefined) {
      yield [runStart, start];
      runStart = undefined;
    }
    start = end;
  }
  if (runStart !== undefined) yield [runStart, data.length];
}

async function writeData(file: FileHandle, data: Buffer, position: number): Promise<void> {
  for (const [start, end] of dataRuns(data, position)) {
    for (let at = start; at < end; ) at += (await file.write(data, at, end - at, position + at)).bytesWritten;
  }
}

/** Makes a file of `size` bytes, with holes wherever `pieces` have zeros or nothing. It appears whole or not at all. */
export async function writeSparseFile(
  path: string,
  size: number,
  mode: number | undefined,
  pieces: AsyncIterable<{ position: number; data: Buffer }>,
): Promise<void> {
  const fail = (error: unknown): Promise<never> => Promise.reject(fileFailure("write", path, error));
  const temporary = join(dirname(path), `.spindle-${randomBytes(6).toString("hex")}.partial`);
  const file = await open(temporary, "wx", mode).catch(fail);
  try {
    try {
      await file.truncate(size).catch(fail);
      for await (const { position, data } of pieces) await writeData(file, data, position).catch(fail);
      await file.sync().catch(fail);
    } finally {
      await file.close();
    }
    await rename(temporary, path).catch(fail);
  } catch (error) {
    await rm(temporary, { force: true });
    throw error;
  }
}
