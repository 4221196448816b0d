import type { LogicalUnit } from "../../core/scsi/logical-unit.js";
import { controlExtensionPage } from "../../core/scsi/pages/mode.js";
import { SpindleError } from "../../core/spindle-error.js";
import { InvalidField } from "../topology/refusals.js";
import type { Api, Context } from "./context.js";
import { Named, PathsSpec, PathsView } from "./schemas.js";
import type { Paths } from "./types.js";

function view({ paths }: LogicalUnit): Paths {
  return {
    groups: paths.groups().map(({ group, state, ports }) => ({ group, state, ports: ports.map(({ name }) => name) })),
  };
}

/** ALUA states. To an initiator, a change made here is an implicit transition. */
export function pathRoutes(api: Api, { topology }: Context): void {
  const response = { 200: PathsView };
  api.get("/api/v1/volumes/:name/paths", { schema: { params: Named, response } }, ({ params }) =>
    view(topology.volumes.get(params.name).unit),
  );

  api.put(
    "/api/v1/volumes/:name/paths",
    { schema: { params: Named, body: PathsSpec, response } },
    ({ params, body }) => {
      const { unit } = topology.volumes.get(params.name);
      return unit.turnstile.run(async () => {
        const known = unit.paths.groups().map(({ group }) => group);
        const stray = body.groups.findIndex(({ group }) => !known.includes(group));
        if (stray >= 0)
          throw new InvalidField(
            ["groups", stray, "group"],
            `must be a group that the volume is served by: ${known.join(", ") || "none yet"}`,
          );
        if (!unit.modes.current(controlExtensionPage).ialuae) {
          throw new SpindleError(
            "implicit-alua-disabled",
            `an initiator has turned IALUAE off on volume ${params.name}`,
          );
        }
        await unit.paths.change(new Map(body.groups.map(({ group, state }) => [group, state])));
        return view(unit);
      });
    },
  );
}
