import { SpindleError } from "../../core/spindle-error.js";
import { type Address, formatAddress, isLoopback } from "../address.js";
import type { TargetSpec } from "./schemas.js";

/** Input that is wrong whatever the state of the server. */
export class InvalidField extends SpindleError {
  /** The way to the field, such as `["luns", 0, "volume"]`. */
  readonly path: readonly (string | number)[];
  readonly problem: string;

  constructor(path: readonly (string | number)[], problem: string, code = "invalid-request") {
    const field = path
      .map((step, index) => (typeof step === "number" ? `[${step}]` : index > 0 ? `.${step}` : step))
      .join("");
    super(code, `${field || "the body"} ${problem}`);
    this.path = path;
    this.problem = problem;
  }
}

export function notFound(kind: string, name: string): SpindleError {
  return new SpindleError("not-found", `there is no ${kind} named ${JSON.stringify(name)}`);
}

export function inUse(what: string, kind: string, users: readonly string[]): SpindleError {
  const names = [...new Set(users)].map((user) => JSON.stringify(user));
  const more = names.length > 5 ? ` and ${names.length - 5} more` : "";
  return new SpindleError("in-use", `${what} is in use by ${kind} ${names.slice(0, 5).join(", ")}${more}`);
}

/** Keeps a target that anyone may log in to off a portal that other machines can reach. */
export function refuseAnonymous(name: string, { chap, initiators }: TargetSpec, address: Address): void {
  if (chap || initiators || isLoopback(address.host)) return;
  const advice = "give it chap or initiators, or start the server with --allow-anonymous";
  throw new SpindleError(
    "anonymous-access",
    `target ${name} would be open to anyone who reaches ${formatAddress(address)}; ${advice}`,
  );
}
