import type { TypeBoxTypeProvider } from "@fastify/type-provider-typebox";
import type {
  FastifyBaseLogger,
  FastifyInstance,
  RawReplyDefaultExpression,
  RawRequestDefaultExpression,
  RawServerDefault,
} from "fastify";
import Type from "typebox";
import type { SessionRegistry } from "../iscsi/session-registry.js";
import { Name } from "../topology/schemas.js";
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
}

export const Named = Type.Object({ name: Name });
