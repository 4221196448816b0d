import { STATUS_CODES } from "node:http";
import type { FastifyError, FastifyReply } from "fastify";
import Type, { type Static } from "typebox";
import { StoreFailure } from "../../core/scsi/medium.js";
import { SpindleError } from "../../core/spindle-error.js";

/** RFC 9457, with a `code` that programs can rely on. */
export const Problem = Type.Object({
  type: Type.String(),
  title: Type.String(),
  status: Type.Integer(),
  detail: Type.String(),
  code: Type.String(),
});
export type Problem = Static<typeof Problem>;

const STATUSES = {
  "invalid-request": 400,
  "unknown-volume": 400,
  "unknown-snapshot": 400,
  unauthorized: 401,
  "forbidden-host": 403,
  "forbidden-origin": 403,
  "not-found": 404,
  "not-possible": 409,
  "port-in-use": 409,
  "cannot-listen": 409,
  "anonymous-access": 409,
  "in-use": 409,
  immutable: 409,
  "implicit-alua-disabled": 409,
  "limit-reached": 409,
  "body-too-large": 413,
  "unsupported-media-type": 415,
  "internal-error": 500,
  "storage-failure": 500,
  starting: 503,
  "storage-full": 507,
} as const;
type Code = keyof typeof STATUSES;

export const PROBLEM_TYPE = "application/problem+json";

export function problem(code: Code, detail: string): Problem {
  const status = STATUSES[code];
  return { type: "about:blank", title: STATUS_CODES[status] ?? "Error", status, detail, code };
}

export function problemFor(error: unknown): Problem {
  if (error instanceof SpindleError && Object.hasOwn(STATUSES, error.code))
    return problem(error.code as Code, error.message);
  if (error instanceof SpindleError && error.code === "invalid-option")
    return problem("invalid-request", error.message);
  if (error instanceof StoreFailure) {
    return error.kind === "full"
      ? problem("storage-full", "the data directory's disk is full")
      : problem("storage-failure", "the store has failed; see the server's log");
  }
  const { statusCode = 500, message } = error as FastifyError;
  if (statusCode === STATUSES["body-too-large"]) return problem("body-too-large", message);
  if (statusCode === STATUSES["unsupported-media-type"])
    return problem("unsupported-media-type", "send the body as Content-Type: application/json");
  return statusCode < 500 ? problem("invalid-request", message) : problem("internal-error", "see the server's log");
}

export function sendProblem(reply: FastifyReply, body: Problem): FastifyReply {
  return reply.code(body.status).type(PROBLEM_TYPE).send(JSON.stringify(body));
}
