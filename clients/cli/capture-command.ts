import type { Command } from "commander";
import { formatSize } from "../../core/size.js";
import type { Capture, CaptureSpec } from "../admin/index.js";
import { byteCount } from "./arguments.js";
import type { Report } from "./output.js";
import { saveFile } from "./save-file.js";
import { adminCommand, ownFlags, subcommand, withAdmin } from "./subcommand.js";
import { properties } from "./table.js";

function describe(capture: Capture): Report {
  const { running, target, initiator, pdus, bytes, maxBytes, droppedPdus } = capture;
  const lines = properties({
    Running: running,
    Target: target,
    Initiator: initiator,
    Holds: `${pdus} PDUs, ${formatSize(bytes)} of ${formatSize(maxBytes)}`,
    Dropped: droppedPdus > 0 ? `the ${droppedPdus} oldest` : undefined,
  });
  return { json: capture, lines };
}

export function addCaptureCommand(program: Command): void {
  const examples = ["capture start --target db", "capture save db.pcap", "capture stop"];
  const capture = subcommand(program, "capture", "record iSCSI traffic for Wireshark, without root", examples);
  adminCommand(capture, "start", "start afresh", ["capture start --max-bytes 64MiB"])
    .option("--max-bytes <size>", "beyond it the oldest PDUs go (default: 16MiB)", byteCount)
    .option("--target <name>", "only this target's")
    .option("--initiator <iqn>", "only this initiator's")
    .action(withAdmin(async (admin, flags: CaptureSpec) => describe(await admin.startCapture(ownFlags(flags)))));
  adminCommand(capture, "stop", "stop, and keep what is there", ["capture stop"]).action(
    withAdmin(async (admin) => describe(await admin.stopCapture())),
  );
  adminCommand(capture, "show", "show how much is there", ["capture show"]).action(
    withAdmin(async (admin) => describe(await admin.getCapture())),
  );
  adminCommand(capture, "save <file>", "write what is there as a pcap file, or - for standard output", [
    "spindle capture save - | tshark -r -",
  ]).action(withAdmin(async (admin, file: string) => saveFile(file, await admin.downloadCapture())));
  adminCommand(capture, "delete", "stop, and free the memory", ["capture delete"]).action(
    withAdmin(async (admin) => {
      await admin.deleteCapture();
      return { json: { deleted: true }, lines: ["Deleted the capture."] };
    }),
  );
}
