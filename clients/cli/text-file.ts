import { createReadStream } from "node:fs";
import { buffer } from "node:stream/consumers";
import { formatSize } from "../../core/size.js";
import { codeOf, messageOf } from "../../core/spindle-error.js";
import { decodeText } from "../../core/text.js";
import { usageError } from "./output.js";

/** In UTF-8 or UTF-16, with any line endings. */
export async function readTextFile(file: string, maxBytes: number): Promise<string> {
  const bytes = await buffer(createReadStream(file, { end: maxBytes })).catch((error) => {
    throw usageError(`cannot read ${file}: ${codeOf(error) === "ENOENT" ? "there is no such file" : messageOf(error)}`);
  });
  if (bytes.length > maxBytes) throw usageError(`${file} is over ${formatSize(maxBytes)}`);
  return decodeText(bytes);
}
