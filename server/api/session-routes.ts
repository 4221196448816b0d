import Type from "typebox";
import { formatAddress } from "../address.js";
import type { Session } from "../iscsi/session.js";
import type { SessionRegistry } from "../iscsi/session-registry.js";
import { notFound } from "../topology/refusals.js";
import type { Api, Context } from "./context.js";
import { ListOf, ListQuery, pageOf } from "./listing.js";
import { SessionView, TopologyView } from "./schemas.js";
import type { SessionInfo } from "./types.js";

export const SessionId = Type.Object({ id: Type.Integer() });

export function sessionWithId(sessions: SessionRegistry, id: number): Session {
  const session = sessions.withTsih(id);
  if (!session?.target) throw notFound("session", String(id));
  return session;
}

function view({ tsih, initiatorName, admission, target, account, since, paths }: Session): SessionInfo {
  return {
    id: tsih,
    initiator: initiatorName,
    isid: `0x${admission.isid.toString(16).padStart(12, "0")}`,
    target: target?.name ?? "",
    groupTag: admission.groupTag,
    since: since.toISOString(),
    chapUser: account?.chap.user,
    connections: [...paths.values()].map(({ cid, connection: { peer, portal, digests } }) => ({
      cid,
      peer,
      portal: formatAddress(portal.address),
      headerDigest: digests.header,
      dataDigest: digests.data,
    })),
  };
}

/** Discovery sessions come and go in a moment, and are not listed. */
export function sessionRoutes(api: Api, { topology, sessions }: Context): void {
  api.get(
    "/api/v1/sessions",
    { schema: { querystring: ListQuery, response: { 200: ListOf(SessionView) } } },
    ({ query }) => pageOf(sessions.normal(), query, ({ tsih }) => String(tsih).padStart(5, "0"), view),
  );

  api.get("/api/v1/sessions/:id", { schema: { params: SessionId, response: { 200: SessionView } } }, ({ params }) =>
    view(sessionWithId(sessions, params.id)),
  );

  api.delete("/api/v1/sessions/:id", { schema: { params: SessionId } }, (request, reply) => {
    sessionWithId(sessions, request.params.id).evict("dropped by the admin");
    return reply.code(204).send();
  });

  api.get("/api/v1/topology", { schema: { response: { 200: TopologyView } } }, () => ({
    portals: topology.portals.list(),
    targets: topology.targets.list().map((target) => target.view()),
    volumes: topology.volumes.list().map((volume) => topology.volumes.view(volume)),
    sessions: sessions.normal().map(view),
    buses: topology.buses.views(),
    loops: topology.loops.views(),
    faults: topology.faults.list().map((rule) => topology.faults.view(rule)),
  }));
}
