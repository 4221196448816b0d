import { stat } from "node:fs/promises";
import { formatSize } from "../../core/size.js";
import type { SpindleError } from "../../core/spindle-error.js";
import type { DiskSession } from "../initiator/index.js";
import { HexDump } from "./hex-dump.js";
import { printJson, printLines, printReport, refuseRawOnTerminal, usageError, write } from "./output.js";
import { dataSource, type ScsiFlags, withSession } from "./scsi-login.js";

interface ReadFlags extends ScsiFlags {
  lba: number;
  blocks: number;
  fua?: boolean;
  raw?: boolean;
}

interface WriteFlags extends ScsiFlags {
  lba: number;
  fua?: boolean;
  pad?: boolean;
}

/** Small enough for a target whose block limits we have not asked for. */
const COMMAND_BYTES = 256 * 1024;
/** JSON is built whole, in memory. */
const MAX_JSON_BYTES = 64 * 2 ** 20;

function blocksPerCommand(blockSize: number): number {
  return Math.max(1, Math.floor(COMMAND_BYTES / blockSize));
}

async function* readPieces(session: DiskSession, blockSize: number, flags: ReadFlags): AsyncGenerator<Buffer, void> {
  const { lba, blocks, fua } = flags;
  const step = blocksPerCommand(blockSize);
  for (let done = 0; done < blocks; done += step)
    yield await session.read(lba + done, Math.min(step, blocks - done), { fua });
}

export async function readBlocks(url: string, flags: ReadFlags): Promise<void> {
  const { lba, blocks, raw, json } = flags;
  if (raw) refuseRawOnTerminal();
  await withSession(url, flags, async (session) => {
    const { blockSize } = await session.capacity();
    const pieces = readPieces(session, blockSize, flags);
    if (raw) {
      for await (const piece of pieces) await write(piece);
    } else if (json) {
      if (blocks * blockSize > MAX_JSON_BYTES)
        throw usageError(`for more than ${formatSize(MAX_JSON_BYTES)}, use --raw`);
      let data = "";
      for await (const piece of pieces) data += piece.toString("hex");
      await printJson({ lba, blocks, blockSize, data });
    } else {
      const dump = new HexDump(lba * blockSize);
      for await (const piece of pieces) await printLines(dump.push(piece));
      await printLines(dump.end());
    }
  });
}

/** Pieces of `length` bytes, and then the rest. */
async function* inPieces(source: AsyncIterable<Buffer>, length: number): AsyncGenerator<Buffer, void> {
  let held: Buffer = Buffer.alloc(0);
  for await (const chunk of source) {
    for (held = Buffer.concat([held, chunk]); held.length >= length; held = held.subarray(length))
      yield held.subarray(0, length);
  }
  if (held.length > 0) yield held;
}

function partialBlock(blockSize: number): SpindleError {
  return usageError(`the data is not a whole number of ${blockSize}-byte blocks; --pad fills the last with zeros`);
}

export async function writeBlocks(url: string, file: string, flags: WriteFlags): Promise<void> {
  const { lba, fua, pad } = flags;
  const source = dataSource(file, flags);
  const stats = file === "-" ? undefined : await stat(file).catch(() => undefined);
  const written = await withSession(url, flags, async (session) => {
    const { blockSize, blocks: capacity } = await session.capacity();
    // A file that cannot be written whole is refused before any of it is.
    if (stats?.isFile()) {
      if (!pad && stats.size % blockSize !== 0) throw partialBlock(blockSize);
      if (lba + stats.size / blockSize > capacity)
        throw usageError(`the data runs past the last block, ${capacity - 1}`);
    }
    let blocks = 0;
    for await (const piece of inPieces(source, blocksPerCommand(blockSize) * blockSize)) {
      if (!pad && piece.length % blockSize !== 0) throw partialBlock(blockSize);
      const count = Math.ceil(piece.length / blockSize);
      await session.write(lba + blocks, Buffer.concat([piece], count * blockSize), { fua });
      blocks += count;
    }
    return { lba, blocks, blockSize };
  });
  const amount = `${written.blocks} block${written.blocks === 1 ? "" : "s"}`;
  await printReport({ json: written, lines: [`Wrote ${amount} of ${written.blockSize} bytes at LBA ${lba}.`] }, flags);
}
