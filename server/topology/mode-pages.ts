import type { LogicalUnit } from "../../core/scsi/logical-unit.js";
import type { ModePage } from "../../core/scsi/mode-page.js";
import type { Profile } from "../../core/scsi/profile.js";
import type { ModePageSpec } from "../api/types.js";
import { InvalidField, notFound } from "./refusals.js";

/** People write D_SENSE and informational-exceptions as the standard and sdparm do. */
function sameName(a: string, b: string): boolean {
  const plain = (name: string): string => name.toLowerCase().replace(/[_-]/g, "");
  return plain(a) === plain(b);
}

/** With `path`, the name stood in a document, and a wrong one is a mistake there. */
export function pageNamed({ modePages }: Profile, name: string, path?: readonly string[]): ModePage {
  const page = modePages.find((other) => sameName(other.name, name));
  if (page) return page;
  throw path
    ? new InvalidField(path, `is not a mode page; those are ${modePages.map((other) => other.name).join(", ")}`)
    : notFound("mode page", name);
}

/** Builds the page that a MODE SELECT would carry, and has it checked as one. */
export function editPage(
  page: ModePage,
  current: Readonly<Record<string, unknown>>,
  values: ModePageSpec["values"],
  path: readonly string[],
): Record<string, unknown> {
  const bytes = page.encode(current);
  const fields = Object.entries(page.layout.fields);
  for (const [given, value] of Object.entries(values)) {
    const [name, field] = fields.find(([other]) => sameName(other, given)) ?? [];
    if (!name || !field)
      throw new InvalidField(
        [...path, given],
        `is not a field of this page; those are ${fields.map(([other]) => other).join(", ")}`,
      );
    const isFlag = typeof current[name] === "boolean";
    try {
      if (isFlag && Number(value) !== 0 && Number(value) !== 1) throw new RangeError();
      field.set(bytes, isFlag ? Boolean(value) : Number(value));
    } catch {
      throw new InvalidField([...path, given], `cannot hold ${value}`);
    }
  }
  const pointer = page.refuse(bytes, 0, current)?.sense?.pointer;
  if (!pointer) return page.layout.decode(bytes);
  const [name = ""] = fields.find(([, { offset, bit }]) => offset === pointer.offset && bit === pointer.bit) ?? [];
  throw new InvalidField(
    [...path, name],
    page.changeable.includes(name)
      ? `is not supported with that value. ${page.descriptions[name]}`
      : "cannot be changed",
  );
}

export function changeModePage(
  unit: LogicalUnit,
  name: string,
  { values, save = true }: ModePageSpec,
): Promise<ModePage> {
  return unit.turnstile.run(async () => {
    const page = pageNamed(unit.profile, name);
    await unit.changeModes({ [page.name]: editPage(page, unit.modes.current(page), values, ["values"]) }, save);
    return page;
  });
}
