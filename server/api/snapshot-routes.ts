import Type from "typebox";
import { Name, VolumeView } from "../topology/schemas.js";
import { viewSnapshot } from "../topology/snapshots.js";
import type { Api, Context } from "./context.js";
import { ListOf, ListQuery, pageOf } from "./listing.js";
import { Named, RollbackSpec, SnapshotView } from "./schemas.js";
import type { Snapshot } from "./types.js";

export function snapshotRoutes(api: Api, { topology }: Context): void {
  const { volumes, snapshots } = topology;
  const one = "/api/v1/volumes/:name/snapshots/:snapshot";
  const params = Type.Object({ name: Name, snapshot: Name });
  const view = (name: string, snapshot: string): Snapshot =>
    viewSnapshot(volumes.get(name), snapshots.get(volumes.get(name), snapshot));

  api.get(
    "/api/v1/volumes/:name/snapshots",
    { schema: { params: Named, querystring: ListQuery, response: { 200: ListOf(SnapshotView) } } },
    ({ params: { name }, query }) => {
      const volume = volumes.get(name);
      return pageOf(
        snapshots.list(volume),
        query,
        (snapshot) => snapshot.name,
        (snapshot) => viewSnapshot(volume, snapshot),
      );
    },
  );

  api.get(one, { schema: { params, response: { 200: SnapshotView } } }, ({ params: { name, snapshot } }) =>
    view(name, snapshot),
  );

  api.put(
    one,
    { schema: { params, response: { 200: SnapshotView, 201: SnapshotView } } },
    async ({ params: { name, snapshot } }, reply) => {
      const created = await topology.takeSnapshot(name, snapshot);
      return reply.code(created ? 201 : 200).send(view(name, snapshot));
    },
  );

  api.delete(one, { schema: { params } }, async ({ params: { name, snapshot } }, reply) => {
    await topology.deleteSnapshot(name, snapshot);
    return reply.code(204).send();
  });

  api.post(
    "/api/v1/volumes/:name/rollback",
    { schema: { params: Named, body: RollbackSpec, response: { 200: VolumeView } } },
    async ({ params: { name }, body }) => {
      await topology.rollBack(name, body.snapshot);
      return volumes.view(volumes.get(name));
    },
  );
}
