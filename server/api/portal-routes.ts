import { PortalSpec, PortalView } from "../topology/schemas.js";
import type { Api, Context } from "./context.js";
import { ListOf, ListQuery, pageOf } from "./listing.js";
import { Force, Named } from "./schemas.js";

export function portalRoutes(api: Api, { topology }: Context): void {
  const { portals } = topology;
  const one = "/api/v1/portals/:name";

  api.get(
    "/api/v1/portals",
    { schema: { querystring: ListQuery, response: { 200: ListOf(PortalView) } } },
    ({ query }) =>
      pageOf(
        portals.list(),
        query,
        ({ name }) => name,
        (portal) => portal,
      ),
  );

  api.get(one, { schema: { params: Named, response: { 200: PortalView } } }, ({ params }) => portals.view(params.name));

  api.put(
    one,
    { schema: { params: Named, body: PortalSpec, response: { 200: PortalView, 201: PortalView } } },
    async ({ params, body }, reply) => {
      const created = await topology.putPortal(params.name, body);
      return reply.code(created ? 201 : 200).send(portals.view(params.name));
    },
  );

  api.delete(one, { schema: { params: Named, querystring: Force } }, async ({ params, query }, reply) => {
    await topology.deletePortal(params.name, query.force ?? false);
    return reply.code(204).send();
  });
}
