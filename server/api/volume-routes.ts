import { VolumeSpec, VolumeView } from "../topology/schemas.js";
import type { Api, Context } from "./context.js";
import { deviceRoutes } from "./device-routes.js";
import { ListOf, ListQuery, pageOf } from "./listing.js";
import { profileRoutes } from "./profile-routes.js";
import { Named } from "./schemas.js";

export function volumeRoutes(api: Api, context: Context): void {
  const { topology } = context;
  profileRoutes(api);
  deviceRoutes(api, context);

  api.get(
    "/api/v1/volumes",
    { schema: { querystring: ListQuery, response: { 200: ListOf(VolumeView) } } },
    ({ query }) =>
      pageOf(
        topology.volumes.list(),
        query,
        ({ name }) => name,
        (volume) => topology.volumes.view(volume),
      ),
  );

  api.get("/api/v1/volumes/:name", { schema: { params: Named, response: { 200: VolumeView } } }, ({ params }) =>
    topology.volumes.view(topology.volumes.get(params.name)),
  );

  api.put(
    "/api/v1/volumes/:name",
    { schema: { params: Named, body: VolumeSpec, response: { 200: VolumeView, 201: VolumeView } } },
    async ({ params, body }, reply) => {
      const { volume, created } = await topology.putVolume(params.name, body);
      return reply.code(created ? 201 : 200).send(topology.volumes.view(volume));
    },
  );

  api.delete("/api/v1/volumes/:name", { schema: { params: Named } }, async ({ params }, reply) => {
    await topology.deleteVolume(params.name);
    return reply.code(204).send();
  });
}
