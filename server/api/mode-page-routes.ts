import Type from "typebox";
import type { LogicalUnit } from "../../core/scsi/logical-unit.js";
import type { ModePage } from "../../core/scsi/mode-page.js";
import { InvalidField, notFound } from "../topology/refusals.js";
import { Name } from "../topology/schemas.js";
import type { Api, Context } from "./context.js";
import { ModePageSpec, ModePagesView, ModePageView, Named } from "./schemas.js";
import type * as Body from "./types.js";

type Value = Body.ModePageSpec["values"][string];

/** People write D_SENSE and informational-exceptions as the standard and sdparm do. */
function sameName(a: string, b: string): boolean {
  const plain = (name: string): string => name.toLowerCase().replace(/[_-]/g, "");
  return plain(a) === plain(b);
}

function pageNamed({ profile }: LogicalUnit, name: string): ModePage {
  const page = profile.modePages.find((other) => sameName(other.name, name));
  if (!page) throw notFound("mode page", name);
  return page;
}

function view({ modes }: LogicalUnit, page: ModePage): Body.ModePage {
  const { name, code, subpage, layout, defaults, changeable, descriptions } = page;
  const fields = Object.keys(layout.fields).map((field) => ({
    name: field,
    description: descriptions[field] ?? "",
    current: modes.current(page)[field] as Value,
    saved: modes.saved(page)[field] as Value,
    default: defaults[field] as Value,
    changeable: changeable.includes(field),
  }));
  return { name, code, subpage, fields };
}

/** Builds the page that a MODE SELECT would carry, and has it checked as one. */
function edit(
  page: ModePage,
  current: Readonly<Record<string, unknown>>,
  values: Body.ModePageSpec["values"],
): Record<string, unknown> {
  const bytes = page.encode(current);
  const fields = Object.entries(page.layout.fields);
  for (const [given, value] of Object.entries(values)) {
    const [name, field] = fields.find(([other]) => sameName(other, given)) ?? [];
    if (!name || !field)
      throw new InvalidField(
        ["values", given],
        `is not a field of this page; those are ${fields.map(([other]) => other).join(", ")}`,
      );
    const isFlag = typeof current[name] === "boolean";
    try {
      if (isFlag && Number(value) !== 0 && Number(value) !== 1) throw new RangeError();
      field.set(bytes, isFlag ? Boolean(value) : Number(value));
    } catch {
      throw new InvalidField(["values", given], `cannot hold ${value}`);
    }
  }
  const pointer = page.refuse(bytes, 0, current)?.sense?.pointer;
  if (!pointer) return page.layout.decode(bytes);
  const [name = ""] = fields.find(([, { offset, bit }]) => offset === pointer.offset && bit === pointer.bit) ?? [];
  throw new InvalidField(
    ["values", name],
    page.changeable.includes(name)
      ? `is not supported with that value. ${page.descriptions[name]}`
      : "cannot be changed",
  );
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
    return view(unit, pageNamed(unit, page));
  });

  api.patch(
    `${all}/:page`,
    { schema: { params, body: ModePageSpec, response } },
    ({ params: { name, page: pageName }, body }) => {
      const { unit } = topology.volumes.get(name);
      const page = pageNamed(unit, pageName);
      return unit.turnstile.run(async () => {
        await unit.changeModes({ [page.name]: edit(page, unit.modes.current(page), body.values) }, body.save ?? true);
        return view(unit, page);
      });
    },
  );
}
