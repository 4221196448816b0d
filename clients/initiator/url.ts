import type { ChapCredentials } from "../../core/iscsi/chap.js";
import { MAX_LUN } from "../../core/scsi/lun.js";
import { SpindleError } from "../../core/spindle-error.js";

export interface IscsiUrl {
  readonly host: string;
  readonly port: number;
  readonly target: string | undefined;
  readonly lun: number;
  readonly chap: ChapCredentials | undefined;
}

const SYNTAX =
  /^(?:iscsi:\/\/)?(?:([^%:@/]+)[%:](.+)@)?(?:\[([^\]]+)\]|([\w.-]+))(?::(\d+))?(?:\/([^/?]+)(?:\/(\d+))?)?\/?$/i;

/** Reads libiscsi's `iscsi://[USER%SECRET@]HOST[:PORT][/IQN[/LUN]]`, which is not a URL that `new URL` takes. */
export function parseUrl(text: string): IscsiUrl {
  const [, user, secret, bracketed, plain, port = 3260, target, lun = 0] = SYNTAX.exec(text.trim()) ?? [];
  const host = bracketed ?? plain;
  if (host === undefined || Number(port) > 0xffff || Number(lun) > MAX_LUN) {
    const shown = JSON.stringify(text.replace(/[^/]*@/, "...@"));
    throw new SpindleError("invalid-url", `${shown} is not of the form iscsi://[USER%SECRET@]HOST[:PORT]/IQN/LUN`);
  }
  return { host, port: Number(port), target, lun: Number(lun), chap: user && secret ? { user, secret } : undefined };
}
