import { access, constants, stat } from "node:fs/promises";
import { setTimeout } from "node:timers/promises";
import type { Command } from "commander";
import { formatSize } from "../../core/size.js";
import { codeOf, messageOf, SpindleError } from "../../core/spindle-error.js";
import { fileFailure } from "../admin/errors.js";
import type { AdminClient, TransferResult } from "../admin/index.js";
import { byteCount, sizeText, snapshotName } from "./arguments.js";
import { ifFound } from "./existence.js";
import { interruptible } from "./interruption.js";
import { printError, type Report, refuseRawOnTerminal, usageError } from "./output.js";
import { withProgressBar } from "./progress-bar.js";
import { adminCommand, withAdmin } from "./subcommand.js";

const DEFAULT_BLOCK_SIZE = 512;
const DISCARD_ATTEMPTS = 50;
const DISCARD_PAUSE_MILLISECONDS = 100;

interface ImportFlags {
  size?: string;
  blockSize?: number;
  offset?: number;
}

/** Nothing for a pipe or a device. */
async function lengthOf(file: string): Promise<number | undefined> {
  if (file === "-") {
    if (process.stdin.isTTY) throw usageError("standard input is a terminal; pipe an image in");
    return undefined;
  }
  const [stats] = await Promise.all([stat(file), access(file, constants.R_OK)]).catch((error) =>
    Promise.reject(fileFailure("read", file, error)),
  );
  if (stats.isDirectory()) throw fileFailure("read", file, "it is a directory");
  return stats.isFile() ? stats.size : undefined;
}

function sizeToHold(length: number | undefined, { blockSize = DEFAULT_BLOCK_SIZE, offset = 0 }: ImportFlags): number {
  if (length === undefined) throw usageError("the volume does not exist and the image's size is unknown; give --size");
  if (length === 0) throw usageError("the image is empty");
  return Math.ceil((offset + length) / blockSize) * blockSize;
}

/** Half an image must not pass for a whole one. The volume is in use until the server has seen the upload end. */
async function discard(admin: AdminClient, name: string): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await admin.deleteVolume(name);
    } catch (error) {
      if (codeOf(error) !== "in-use" || attempt === DISCARD_ATTEMPTS)
        return printError(`volume ${name} is left with part of the image`);
      await setTimeout(DISCARD_PAUSE_MILLISECONDS);
    }
  }
}

async function importVolume(admin: AdminClient, name: string, file: string, flags: ImportFlags): Promise<Report> {
  const { size, blockSize, offset } = flags;
  const length = await lengthOf(file);
  const created = !(await ifFound(admin.getVolume(name)));
  if (created) await admin.putVolume(name, { size: size ?? sizeToHold(length, flags), blockSize });
  else if (size !== undefined || blockSize !== undefined) await admin.putVolume(name, { size, blockSize });

  const source = file === "-" ? process.stdin : file;
  const { bytes } = await interruptible(async (signal) => {
    try {
      return await withProgressBar((onProgress) => admin.importImage(name, source, { offset, onProgress, signal }));
    } catch (error) {
      if (created) await discard(admin, name);
      throw error;
    } finally {
      // A writer that stays silent would keep the process alive.
      if (typeof source !== "string") source.destroy();
    }
  });
  const lines = [`Imported ${formatSize(bytes)} into ${created ? "new " : ""}volume ${name}.`];
  return { json: { volume: name, bytes, created }, lines };
}

async function exportVolume(
  admin: AdminClient,
  source: string,
  file: string,
  flags: { force?: boolean; json?: boolean },
): Promise<Report | undefined> {
  const { volume, snapshot } = source.includes("@") ? snapshotName(source) : { volume: source, snapshot: undefined };
  if (file === "-") {
    if (flags.json) throw usageError("--json and the image cannot share standard output");
    refuseRawOnTerminal();
    await withProgressBar((onProgress) => admin.exportImage(volume, process.stdout, { snapshot, onProgress }));
    return undefined;
  }
  const transfer = (signal: AbortSignal): Promise<TransferResult> =>
    withProgressBar((onProgress) =>
      admin.exportImage(volume, file, { snapshot, overwrite: flags.force, onProgress, signal }),
    );
  const { bytes } = await interruptible(transfer).catch((error) => {
    if (codeOf(error) !== "file-exists") throw error;
    throw new SpindleError("file-exists", `${messageOf(error)}; --force overwrites it`);
  });
  return { json: { volume, snapshot, file, bytes }, lines: [`Exported ${source} (${formatSize(bytes)}) to ${file}.`] };
}

function exportSource(text: string): string {
  if (text.includes("@")) snapshotName(text);
  return text;
}

export function addImageCommands(volume: Command): void {
  adminCommand(volume, "import", "write a raw image over a volume, which is created if it is missing", [
    "volume import debian debian.raw",
    "xz -dc debian.raw.xz | spindle volume import debian - --size 4GiB",
  ])
    .argument("<name>", "the volume")
    .argument("<file>", "a raw image, or - for standard input")
    .option("--size <size>", "create or grow the volume to this size (default: the file's, if it is new)", sizeText)
    .option("--block-size <bytes>", "the block size of a new volume (default: 512)", byteCount)
    .option("--offset <bytes>", "where in the volume the image starts", byteCount)
    .action(withAdmin(importVolume));
  adminCommand(volume, "export", "save a volume or a snapshot as a sparse raw image", [
    "volume export db@clean db.raw",
    "spindle volume export db - | sha256sum",
  ])
    .argument("<volume[@snapshot]>", "the source; only a snapshot is consistent under writes", exportSource)
    .argument("<file>", "the image, or - for standard output")
    .option("--force", "overwrite the file if it exists")
    .action(withAdmin(exportVolume));
}
