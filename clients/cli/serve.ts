import { setFlagsFromString } from "node:v8";
import { type Logger, pino } from "pino";
import { messageOf } from "../../core/spindle-error.js";
import { type CheckReport, checkData } from "../../server/check.js";
import { type Server, startServer } from "../../server/start.js";
import { printError } from "./output.js";

export type { CheckReport };

export interface ServeFlags {
  data: string;
  iscsi?: string[];
  advertise?: string[];
  config?: string;
  http: string;
  token?: string;
  allowAnonymous: boolean;
  pingInterval?: number;
  pingTimeout?: number;
  logLevel: string;
}

/** JSON lines for a collector, and plain lines for a person. Either way on standard error. */
async function createLogger(level: string): Promise<Logger> {
  if (!process.stderr.isTTY) return pino({ level }, pino.destination({ fd: 2, sync: true }));
  const { default: pretty } = await import("pino-pretty");
  return pino(
    { level },
    pretty({ destination: 2, sync: true, singleLine: true, ignore: "pid,hostname", translateTime: "SYS:HH:MM:ss" }),
  );
}

function banner({ url, httpUrl, data }: Server): string {
  const hasDisk = new URL(url).pathname.length > 1;
  const quoted = url.includes("[") ? `'${url}'` : url;
  const command = hasDisk ? `qemu-img info ${quoted}` : `curl ${httpUrl}/api/v1/volumes`;
  return `Spindle is ready.\n\n  iSCSI      ${url}\n  Dashboard  ${httpUrl}/\n  Data       ${data}\n\nTry it:\n\n  ${command}\n\n`;
}

/** These apply to a whole process, so a server that is started as a library does without them. */
function tuneGarbageCollector(): void {
  // After a burst of large commands V8 would put what all commands allocate straight into the old generation.
  setFlagsFromString("--no-allocation-site-pretenuring");
  // Buffers count against the old generation's limit. With a heap as small as ours, they would reach it all the time.
  setFlagsFromString("--heap-growing-percent=400");
}

export async function serve({ logLevel, iscsi = ["127.0.0.1:3260"], ...flags }: ServeFlags): Promise<void> {
  // Listening from the start: a signal that comes while the data is being opened must not cut that short.
  // The listeners stay, since npm passes on a Ctrl-C that the terminal has sent us already.
  const signalled = new Promise<string>((resolve) => process.on("SIGINT", resolve).on("SIGTERM", resolve));
  tuneGarbageCollector();
  const logger = await createLogger(logLevel);
  const server = await startServer({ ...flags, iscsi, logger });
  process.stdout.write(banner(server));
  logger.info({ signal: await signalled }, "stopping");
  await server.close().catch((error) => {
    throw new Error(`the last writes may not be durable: ${messageOf(error)}`, { cause: error });
  });
}

export function check(data: string): Promise<CheckReport> {
  return checkData(data, (error) => printError(messageOf(error)));
}
