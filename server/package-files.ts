import { createRequire } from "node:module";
import { dirname, join } from "node:path";

const require = createRequire(import.meta.url);
const MANIFEST = require.resolve("spindle-scsi/package.json");

export const VERSION: string = (require(MANIFEST) as { version: string }).version;

/** A path among the built files, which is the same for a server that runs from its source. */
export function builtFile(...segments: string[]): string {
  return join(dirname(MANIFEST), "dist", ...segments);
}
