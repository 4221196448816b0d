import type { TypeBoxTypeProvider } from "@fastify/type-provider-typebox";
import type {
  FastifyBaseLogger,
  FastifyInstance,
  RawReplyDefaultExpression,
  RawRequestDefaultExpression,
  RawServerDefault,
} from "fastify";
import type { SessionRegistry } from "../iscsi/session-registry.js";
import type { Sampler } from "../metrics/sampler.js";
import type { Topology } from "../topology/topology.js";

export type Api = FastifyInstance<
  RawServerDefault,
  RawRequestDefaultExpression,
  RawReplyDefaultExpression,
  FastifyBaseLogger,
  TypeBoxTypeProvider
>;

/** What routes work on. */
export interface Context {
  readonly topology: Topology;
  readonly sessions: SessionRegistry;
  readonly sampler: Sampler;
}
