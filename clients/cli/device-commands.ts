import { createReadStream } from "node:fs";
import type { Command } from "commander";
import { MAX_TRANSFER_BYTES } from "../../core/scsi/limits.js";
import { formatSize } from "../../core/size.js";
import { fileFailure } from "../admin/errors.js";
import type { AdminClient } from "../admin/index.js";
import { type Report, refuseRawOnTerminal, usageError, write } from "./output.js";
import { adminCommand, withAdmin } from "./subcommand.js";

async function output(admin: AdminClient, name: string, flags: { take?: boolean; json?: boolean }): Promise<undefined> {
  if (flags.json) throw usageError("--json and the output cannot share standard output");
  refuseRawOnTerminal();
  let bytes = 0;
  for await (const chunk of admin.readOutput(name)) {
    await write(chunk);
    bytes += chunk.length;
  }
  // By count, so that what has come meanwhile stays.
  if (flags.take) await admin.discardOutput(name, bytes);
}

async function input(admin: AdminClient, name: string, file: string): Promise<Report> {
  const pieces: Buffer[] = [];
  let bytes = 0;
  try {
    for await (const piece of file === "-" ? process.stdin : createReadStream(file)) {
      pieces.push(piece);
      bytes += piece.length;
      if (bytes > MAX_TRANSFER_BYTES) break;
    }
  } catch (error) {
    throw fileFailure("read", file, error);
  }
  if (bytes > MAX_TRANSFER_BYTES) throw usageError(`at most ${formatSize(MAX_TRANSFER_BYTES)} can be added at a time`);
  await admin.addInput(name, Buffer.concat(pieces));
  return { json: { volume: name, bytes }, lines: [`Added ${formatSize(bytes)} to the input of volume ${name}.`] };
}

function setLoaded(loaded: boolean): (admin: AdminClient, name: string) => Promise<Report> {
  return async (admin, name) => {
    await admin.setLoaded(name, loaded);
    return {
      json: { volume: name, loaded },
      lines: [`${loaded ? "Loaded" : "Ejected"} the medium of volume ${name}.`],
    };
  };
}

export function addDeviceCommands(volume: Command): void {
  adminCommand(volume, "output <name>", "write what a printer or processor was sent to standard output", [
    "spindle volume output lp --take > listing.txt",
  ])
    .option("--take", "discard it afterwards, which makes room for more")
    .action(withAdmin(output));
  adminCommand(volume, "input", "leave bytes for a processor's initiators to receive", ["volume input cpu reply.bin"])
    .argument("<name>", "the volume")
    .argument("<file>", "the bytes, or - for standard input")
    .action(withAdmin(input));
  adminCommand(volume, "load <name>", "put a removable medium in", ["volume load mo"]).action(
    withAdmin(setLoaded(true)),
  );
  adminCommand(volume, "eject <name>", "take a removable medium out", ["volume eject mo"]).action(
    withAdmin(setLoaded(false)),
  );
}
