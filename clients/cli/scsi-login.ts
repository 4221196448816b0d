import { createReadStream } from "node:fs";
import { fileFailure } from "../admin/errors.js";
import { type ChapCredentials, type ConnectOptions, connect, type DiskSession } from "../initiator/index.js";
import { type ChapFlags, type Credentials, readChap } from "./chap-options.js";
import { usageError } from "./output.js";

export interface ScsiFlags extends ChapFlags {
  json?: boolean;
  initiatorName?: string;
  isid?: number;
  headerDigest?: boolean;
  dataDigest?: boolean;
  /** In seconds. */
  timeout?: number;
  keepUnitAttention?: boolean;
}

function complete(credentials: Credentials | undefined, flag: string): ChapCredentials | undefined {
  if (!credentials) return undefined;
  const { user, secret } = credentials;
  if (!secret) throw usageError(`--${flag}-user needs a secret; see --help`);
  return { user, secret };
}

export async function loginOptions(flags: ScsiFlags): Promise<ConnectOptions> {
  const { initiatorName, isid, headerDigest, dataDigest, timeout, keepUnitAttention } = flags;
  const { chap, mutualChap } = await readChap(flags);
  return {
    initiatorName,
    isid,
    headerDigest,
    dataDigest,
    keepUnitAttention,
    timeout: timeout && Math.ceil(timeout * 1000),
    chap: complete(chap, "chap"),
    mutualChap: complete(mutualChap, "mutual-chap"),
  };
}

export async function withSession<Result>(
  url: string,
  flags: ScsiFlags,
  work: (session: DiskSession) => Promise<Result>,
): Promise<Result> {
  const session = await connect(url, await loginOptions(flags));
  try {
    return await work(session);
  } finally {
    await session.logout();
  }
}

async function* readFile(file: string): AsyncGenerator<Buffer, void> {
  try {
    yield* createReadStream(file);
  } catch (error) {
    throw fileFailure("read", file, error);
  }
}

/** The bytes of a file, or of standard input if the login does not need that for a secret. */
export function dataSource(file: string, { chapSecret, mutualChapSecret }: ChapFlags): AsyncIterable<Buffer> {
  if (file !== "-") return readFile(file);
  if (chapSecret === "-" || mutualChapSecret === "-")
    throw usageError("standard input cannot give both a secret and the data");
  return process.stdin;
}
