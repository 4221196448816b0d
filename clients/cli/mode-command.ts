import { type Command, InvalidArgumentError } from "commander";
import type { AdminClient, ModePage, ModePageSpec } from "../admin/index.js";
import { assignment, each, wholeNumber } from "./arguments.js";
import { type Report, usageError } from "./output.js";
import { adminCommand, subcommand, withAdmin } from "./subcommand.js";
import { table } from "./table.js";

type Field = ModePage["fields"][number];

interface Setting {
  /** `FIELD` or `PAGE.FIELD` */
  readonly name: string;
  readonly value: Field["current"];
}

function setting(text: string): Setting {
  const [name, value] = assignment(text, "FIELD=VALUE");
  if (/^(true|on|yes)$/i.test(value)) return { name, value: true };
  if (/^(false|off|no)$/i.test(value)) return { name, value: false };
  if (/^\d/.test(value)) return { name, value: wholeNumber(value) };
  throw new InvalidArgumentError("A value is true, false or a whole number.");
}

function pageLines({ name, code, subpage, fields }: ModePage): string[] {
  const number = (subpage ? [code, subpage] : [code]).map((part) => `${part.toString(16).padStart(2, "0")}h`).join("/");
  const rows = table(fields, [
    ["FIELD", (field) => field.name],
    ["CURRENT", ({ current }) => String(current), "right"],
    ["SAVED", ({ saved }) => String(saved), "right"],
    ["DEFAULT", (field) => String(field.default), "right"],
    ["CHANGEABLE", ({ changeable }) => changeable],
    ["MEANING", ({ description }) => description],
  ]);
  return [`${name} (${number})`, ...rows.map((row) => `  ${row}`)];
}

function describe(pages: readonly ModePage[]): Report {
  return { json: pages, lines: pages.flatMap((page) => ["", ...pageLines(page)]).slice(1) };
}

function locate(pages: readonly ModePage[], name: string): { page: string; field: Field } {
  const matches = pages
    .flatMap((page) => page.fields.map((field) => ({ page: page.name, field, full: `${page.name}.${field.name}` })))
    .filter(({ field, full }) => [field.name, full].some((known) => known.toLowerCase() === name.toLowerCase()));
  const [match, other] = matches;
  if (!match) throw usageError(`no mode page has a field ${name}; "spindle mode show" lists them`);
  if (other) throw usageError(`${name} may be ${matches.map(({ full }) => full).join(" or ")}`);
  return match;
}

async function show(admin: AdminClient, volume: string, page: string | undefined): Promise<Report> {
  return describe(page === undefined ? await admin.listModePages(volume) : [await admin.getModePage(volume, page)]);
}

async function set(admin: AdminClient, volume: string, settings: Setting[], flags: { save: boolean }): Promise<Report> {
  const pages = await admin.listModePages(volume);
  const edits = new Map<string, ModePageSpec["values"]>();
  for (const { name, value } of settings) {
    const { page, field } = locate(pages, name);
    // Each page is a request of its own, so this is caught before the first is sent.
    if (!field.changeable) throw usageError(`${field.name} cannot be changed`);
    const isBit = typeof field.current === "boolean" && (value === 0 || value === 1);
    edits.set(page, { ...edits.get(page), [field.name]: isBit ? value === 1 : value });
  }
  const changed: ModePage[] = [];
  for (const [page, values] of edits)
    changed.push(await admin.patchModePage(volume, page, { values, save: flags.save }));
  return describe(changed);
}

export function addModeCommand(program: Command): void {
  const mode = subcommand(program, "mode", "read and edit mode pages", ["mode show db", "mode set db wce=false"]);
  adminCommand(mode, "show <volume> [page]", "show every mode page, or one", [
    "mode show db",
    "mode show db caching",
  ]).action(withAdmin(show));
  adminCommand(mode, "set", "change fields, as MODE SELECT does", [
    "mode set db wce=false",
    "mode set db control.swp=true --no-save",
  ])
    .argument("<volume>", "its name")
    .argument("<field=value...>", "FIELD or PAGE.FIELD, and true, false or a whole number", each(setting))
    .option("--no-save", "last only until a reset or a restart")
    .action(withAdmin(set));
}
