import Type from "typebox";
import type { LogicalUnit } from "../../core/scsi/logical-unit.js";
import type { ModePage } from "../../core/scsi/mode-page.js";
import { changeModePage, pageNamed } from "../topology/mode-pages.js";
import { Name } from "../topology/schemas.js";
import type { Api, Context } from "./context.js";
import { ModePageSpec, ModePagesView, ModePageView, Named } from "./schemas.js";
import type * as Body from "./types.js";

type Value = Body.ModePageSpec["values"][string];

function view({ modes }: LogicalUnit, page: ModePage): Body.ModePage {
  const { name, code, subpage, layout, changeable, descriptions } = page;
  const fields = Object.keys(layout.fields).map((field) => ({
    name: field,
    description: descriptions[field] ?? "",
    current: modes.current(page)[field] as Value,
    saved: modes.saved(page)[field] as Value,
    default: modes.default(page)[field] as Value,
    changeable: changeable.includes(field),
  }));
  return { name, code, subpage, fields };
}

export function modePageRoutes(api: Api, { topology }: Context): void {
  const all = "/api/v1/volumes/:name/mode-pages";
  const params = Type.Object({ name: Name, page: Name });
  const response = { 200: ModePageView };

  api.get(all, { schema: { params: Named, response: { 200: ModePagesView } } }, ({ params: { name } }) => {
    const { unit } = topology.volumes.get(name);
    return { pages: unit.profile.modePages.map((page) => view(unit, page)) };
  });

  api.get(`${all}/:page`, { schema: { params, response } }, ({ params: { name, page } }) => {
    const { unit } = topology.volumes.get(name);
    return view(unit, pageNamed(unit.profile, page));
  });

  api.patch(
    `${all}/:page`,
    { schema: { params, body: ModePageSpec, response } },
    async ({ params: { name, page }, body }) => {
      const { unit } = topology.volumes.get(name);
      return view(unit, await changeModePage(unit, page, body));
    },
  );
}
