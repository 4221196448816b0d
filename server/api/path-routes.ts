import type { LogicalUnit } from "../../core/scsi/logical-unit.js";
import { changePaths } from "../topology/path-states.js";
import type { Api, Context } from "./context.js";
import { Named, PathsSpec, PathsView } from "./schemas.js";
import type { Paths } from "./types.js";

function view({ paths }: LogicalUnit): Paths {
  return {
    groups: paths.groups().map(({ group, state, ports }) => ({ group, state, ports: ports.map(({ name }) => name) })),
  };
}

export function pathRoutes(api: Api, { topology }: Context): void {
  const response = { 200: PathsView };
  api.get("/api/v1/volumes/:name/paths", { schema: { params: Named, response } }, ({ params }) =>
    view(topology.volumes.get(params.name).unit),
  );

  api.put(
    "/api/v1/volumes/:name/paths",
    { schema: { params: Named, body: PathsSpec, response } },
    async ({ params, body }) => {
      const volume = topology.volumes.get(params.name);
      await changePaths(volume, body.groups, "groups");
      return view(volume.unit);
    },
  );
}
