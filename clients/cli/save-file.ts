import { writeFile } from "node:fs/promises";
import { formatSize } from "../../core/size.js";
import { messageOf } from "../../core/spindle-error.js";
import { type Report, refuseRawOnTerminal, usageError, write } from "./output.js";

/** `-` is standard output, which then carries no report. */
export async function saveFile(file: string, content: Buffer): Promise<Report | undefined> {
  if (file === "-") {
    refuseRawOnTerminal();
    await write(content);
    return undefined;
  }
  await writeFile(file, content).catch((error) =>
    Promise.reject(usageError(`cannot write ${file}: ${messageOf(error)}`)),
  );
  return { json: { file, bytes: content.length }, lines: [`Wrote ${formatSize(content.length)} to ${file}.`] };
}
