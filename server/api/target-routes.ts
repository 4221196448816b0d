import { TargetSpec, TargetView } from "../topology/schemas.js";
import type { Api, Context } from "./context.js";
import { ListOf, ListQuery, pageOf } from "./listing.js";
import { Force, Named } from "./schemas.js";

export function targetRoutes(api: Api, { topology }: Context): void {
  api.get(
    "/api/v1/targets",
    { schema: { querystring: ListQuery, response: { 200: ListOf(TargetView) } } },
    ({ query }) =>
      pageOf(
        topology.targets.list(),
        query,
        ({ name }) => name,
        (target) => target.view(),
      ),
  );

  api.get("/api/v1/targets/:name", { schema: { params: Named, response: { 200: TargetView } } }, ({ params }) =>
    topology.targets.get(params.name).view(),
  );

  api.put(
    "/api/v1/targets/:name",
    { schema: { params: Named, body: TargetSpec, response: { 200: TargetView, 201: TargetView } } },
    async ({ params, body }, reply) => {
      const { target, created } = await topology.putTarget(params.name, body);
      return reply.code(created ? 201 : 200).send(target.view());
    },
  );

  api.delete(
    "/api/v1/targets/:name",
    { schema: { params: Named, querystring: Force } },
    async ({ params, query }, reply) => {
      await topology.deleteTarget(params.name, query.force ?? false);
      return reply.code(204).send();
    },
  );
}
