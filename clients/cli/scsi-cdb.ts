import { buffer } from "node:stream/consumers";
import { SpindleError } from "../../core/spindle-error.js";
import { describeStatus } from "../initiator/errors.js";
import { type CommandResult, type SenseData, Status } from "../initiator/index.js";
import { HexDump } from "./hex-dump.js";
import { printJson, printLines, refuseRawOnTerminal, usageError, write } from "./output.js";
import { dataSource, type ScsiFlags, withSession } from "./scsi-login.js";

interface CdbFlags extends ScsiFlags {
  dataIn?: number;
  dataOut?: string;
  raw?: boolean;
}

/** The data of one command is held in memory. */
const MAX_DATA_IN_BYTES = 2 ** 30;

/** Takes `12 00 00`, `120000`, `0x12,0,0` and `12:00:00` alike. */
function parseCdb(words: readonly string[]): Buffer {
  const groups = words.flatMap((word) => word.split(/[\s,:]+/)).filter(Boolean);
  return Buffer.concat(
    groups.map((group) => {
      const digits = group.replace(/^0x/i, "");
      if (!/^([\da-f]|([\da-f]{2})+)$/i.test(digits)) throw usageError(`"${group}" is not whole bytes in hex`);
      return Buffer.from(digits.padStart(2, "0"), "hex");
    }),
  );
}

function senseDetails({ pointer, information, commandSpecific, progress, incorrectLength }: SenseData): string[] {
  const bit = pointer?.bit === undefined ? "" : ` bit ${pointer.bit}`;
  return [
    pointer && `at byte ${pointer.offset}${bit} of the ${pointer.in === "cdb" ? "CDB" : "parameter list"}`,
    information !== undefined && `information ${information}`,
    commandSpecific !== undefined && `command-specific information ${commandSpecific}`,
    progress !== undefined && `${Math.floor(progress * 100)}% done`,
    incorrectLength && "incorrect length",
  ].filter((detail) => typeof detail === "string");
}

function verdict({ status, sense, senseBytes }: CommandResult): string {
  const name = describeStatus(status, undefined).toUpperCase();
  if (sense) return `${name}: ${[describeStatus(status, sense), ...senseDetails(sense)].join(", ")}`;
  return senseBytes.length > 0 ? `${name}: sense ${senseBytes.toString("hex")}` : name;
}

function printResult(result: CommandResult, { raw, json }: CdbFlags): Promise<void> {
  const { status, data, senseBytes, residual } = result;
  if (raw) return write(data);
  if (json) {
    const bytes = { data: data.toString("hex"), senseBytes: senseBytes.toString("hex") };
    return printJson({ ...result, ...bytes, description: verdict(result) });
  }
  const dump = new HexDump();
  const lines = data.length > 0 ? [...dump.push(data), ...dump.end()] : [];
  const moved = residual === 0 ? "" : `, ${residual > 0 ? "underflow" : "overflow"} of ${Math.abs(residual)} bytes`;
  return printLines(status === Status.good ? [...lines, verdict(result) + moved] : lines);
}

export async function sendCdb(url: string, words: string[], flags: CdbFlags): Promise<void> {
  const cdb = parseCdb(words);
  if (flags.raw) refuseRawOnTerminal();
  if ((flags.dataIn ?? 0) > MAX_DATA_IN_BYTES) throw usageError("--data-in may be 1 GiB at most");
  const dataOut = flags.dataOut === undefined ? undefined : await buffer(dataSource(flags.dataOut, flags));
  const result = await withSession(url, flags, (session) =>
    session.command({ cdb, dataInLength: flags.dataIn, dataOut }),
  );
  if (result.status === Status.good) return printResult(result, flags);
  // A closed pipe is no error, and must not hide this one.
  await printResult(result, flags).catch(() => undefined);
  throw new SpindleError("command-failed", verdict(result));
}
