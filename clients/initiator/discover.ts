import { NO_TAG, Opcode, textRequest, textResponse } from "../../core/iscsi/pdu.js";
import { encodeText, parseText } from "../../core/iscsi/text.js";
import { EMPTY } from "../../core/wire/layout.js";
import { protocolError } from "./errors.js";
import type { Link } from "./link.js";
import { logIn } from "./login.js";
import { logOut } from "./logout.js";
import type { LoginOptions } from "./options.js";
import { parseUrl } from "./url.js";

export interface DiscoveredTarget {
  readonly name: string;
  /** Empty if the target is to be reached by the address that it was discovered by. */
  readonly portals: { readonly address: string; readonly groupTag: number }[];
}

const MAX_LISTING_BYTES = 16 * 2 ** 20;

async function sendTargets(link: Link): Promise<Buffer> {
  const tag = link.newTag();
  const pieces: Buffer[] = [];
  let bytes = 0;
  let ttt = NO_TAG;
  for (let request = encodeText([["SendTargets", "All"]]); ; request = EMPTY) {
    const { header, data } = await link.ask(
      textRequest.encode({ final: true, ttt }),
      request,
      Opcode.textResponse,
      tag,
    );
    pieces.push(data);
    bytes += header.length + data.length;
    if (bytes > MAX_LISTING_BYTES) throw protocolError("its list of targets does not end");
    if (textResponse.fields.final.get(header)) return Buffer.concat(pieces);
    ttt = textResponse.fields.ttt.get(header);
  }
}

/** Lists the targets behind a portal, given as `HOST[:PORT]` or as any iSCSI URL. */
export async function discover(portal: string, options: LoginOptions = {}): Promise<DiscoveredTarget[]> {
  const { link } = await logIn(parseUrl(portal), undefined, options);
  try {
    const targets: DiscoveredTarget[] = [];
    for (const [key, value] of parseText(await sendTargets(link))) {
      const [address = "", groupTag] = value.split(",");
      if (key === "TargetName") targets.push({ name: value, portals: [] });
      if (key === "TargetAddress") targets.at(-1)?.portals.push({ address, groupTag: Number(groupTag) });
    }
    return targets;
  } finally {
    await logOut(link);
  }
}
