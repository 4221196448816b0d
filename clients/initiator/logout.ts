import { LogoutReason, logoutRequest, Opcode } from "../../core/iscsi/pdu.js";
import { SpindleError } from "../../core/spindle-error.js";
import { EMPTY } from "../../core/wire/layout.js";
import type { Link } from "./link.js";

/** Never fails: if the target does not answer, the session is over all the same. */
export async function logOut(link: Link): Promise<void> {
  await link
    .ask(logoutRequest.encode({ reason: LogoutReason.closeSession }), EMPTY, Opcode.logoutResponse)
    .catch(() => undefined);
  link.close(new SpindleError("logged-out", "the session has logged out"));
  await link.closed;
}
