import { codeOf, messageOf, SpindleError } from "../../core/spindle-error.js";
import type { Problem } from "../../server/api/types.js";

/** The server refused a request. `code` is that of its problem document. */
export class ApiError extends SpindleError {
  override readonly name = "ApiError";
  /** The HTTP status. */
  readonly status: number;

  constructor(status: number, code: string, detail: string) {
    super(code, detail);
    this.status = status;
  }
}

function parseProblem(body: string): Partial<Problem> {
  try {
    return JSON.parse(body) ?? {};
  } catch {
    return {};
  }
}

/** A proxy, or another program on the port, answers with something other than a problem document. */
export function refusal(url: string, status: number, body: string): ApiError {
  const { code, detail } = parseProblem(body);
  if (typeof code === "string" && typeof detail === "string") return new ApiError(status, code, detail);
  return new ApiError(status, "unexpected-response", `${url} answered with HTTP ${status}; is it a Spindle server?`);
}

export function unexpectedResponse(url: string): SpindleError {
  return new SpindleError("unexpected-response", `${url} does not answer as Spindle's HTTP API does`);
}

export function timedOut(url: string): SpindleError {
  return new SpindleError("timeout", `${url} did not answer in time`);
}

export function connectionLost(url: string, cause?: unknown): SpindleError {
  const reason = cause === undefined ? "" : `: ${messageOf(cause)}`;
  return new SpindleError("connection-lost", `the connection to ${url} was lost${reason}`, { cause });
}

const UNREACHABLE =
  /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|E(HOST|NET)UNREACH|EADDRNOTAVAIL|ETIMEDOUT|UND_ERR_CONNECT_TIMEOUT)$/;
const TIMEOUT = /^UND_ERR_(HEADERS|BODY)_TIMEOUT$/;

export function networkFailure(url: string, cause: unknown): SpindleError {
  if (cause instanceof SpindleError) return cause;
  const code = codeOf(cause) ?? "";
  if (UNREACHABLE.test(code))
    return new SpindleError("no-server", `no server answers at ${url} (${code}); is "spindle serve" running?`, {
      cause,
    });
  if (TIMEOUT.test(code)) return timedOut(url);
  if (cause instanceof Error && cause.name === "HTTPParserError") return unexpectedResponse(url);
  return connectionLost(url, cause);
}

/** Names the file that the caller gave, where the system would name a temporary one or none. */
export function fileFailure(action: "read" | "write", path: string, cause: unknown): SpindleError {
  const reason = /^E[A-Z]+: ([^,]+)/.exec(messageOf(cause))?.[1] ?? messageOf(cause);
  return new SpindleError("file-error", `cannot ${action} ${path}: ${reason}`, { cause });
}
