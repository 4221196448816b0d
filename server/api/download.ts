import { extname } from "node:path";
import type { Readable } from "node:stream";
import type { FastifyReply } from "fastify";

const TYPES: Readonly<Record<string, string>> = {
  ".pcap": "application/vnd.tcpdump.pcap",
  ".csv": "text/csv",
  ".svg": "image/svg+xml; charset=utf-8",
};

/** `name` is ours or has passed the `Name` schema, and so is safe in a header. */
export function sendDownload(reply: FastifyReply, name: string, content: Buffer | string | Readable): FastifyReply {
  return reply
    .type(TYPES[extname(name)] ?? "text/plain")
    .header("content-disposition", `attachment; filename="${name}"`)
    .send(typeof content === "string" ? Buffer.from(content) : content);
}
