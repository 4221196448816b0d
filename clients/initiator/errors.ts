import { LoginStatus, nameOf } from "../../core/iscsi/pdu.js";
import { Status } from "../../core/scsi/outcome.js";
import { describeSense, type SenseData, spellOut } from "../../core/scsi/sense.js";
import { SpindleError } from "../../core/spindle-error.js";

/** The target refused a login. */
export class LoginError extends SpindleError {
  override readonly name = "LoginError";
  /** The status class and detail of RFC 7143 §11.13.5, such as 0x0201. */
  readonly status: number;

  constructor(status: number) {
    const code = status.toString(16).padStart(4, "0");
    super("login-refused", `login refused: ${spellOut(nameOf(LoginStatus, status) ?? "unknownStatus")} (${code})`);
    this.status = status;
  }
}

export function describeStatus(status: number, sense: SenseData | undefined): string {
  return sense ? describeSense(sense) : spellOut(nameOf(Status, status) ?? `status ${status.toString(16)}h`);
}

/** A command that was expected to succeed did not. */
export class ScsiError extends SpindleError {
  override readonly name = "ScsiError";
  readonly status: number;
  readonly sense: SenseData | undefined;

  constructor(command: string, { status, sense }: { status: number; sense: SenseData | undefined }) {
    super("command-failed", `${command} failed: ${describeStatus(status, sense)}`);
    this.status = status;
    this.sense = sense;
  }
}

export function protocolError(problem: string): SpindleError {
  return new SpindleError("protocol-error", `the target broke the protocol: ${problem}`);
}
