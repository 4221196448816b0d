import type { Command } from "commander";
import type { AdapterState, AdminClient, Bus } from "../admin/index.js";
import { each, setting } from "./arguments.js";
import { refuseExisting } from "./existence.js";
import type { Report } from "./output.js";
import { saveFile } from "./save-file.js";
import { adminCommand, subcommand, withAdmin } from "./subcommand.js";
import { properties, table } from "./table.js";

type View = Pick<Bus, "name" | "capacity" | "counters"> & { devices: readonly { volume?: string }[] };
type Settings = Record<string, unknown>;

/** What differs between `spindle bus` and `spindle loop`. */
export interface InterconnectKind<V extends View> {
  readonly name: "bus" | "loop";
  readonly summary: string;
  /** Settings for the examples. */
  readonly sample: string;
  readonly traceFormat: string;
  list(admin: AdminClient): Promise<V[]>;
  get(admin: AdminClient, name: string): Promise<V>;
  put(admin: AdminClient, name: string, settings: Settings): Promise<V>;
  delete(admin: AdminClient, name: string): Promise<void>;
  download(admin: AdminClient, name: string): Promise<Buffer>;
  adapter(admin: AdminClient, name: string): Promise<AdapterState>;
  deviceTable(view: V): string[];
}

function settingsOf({
  name: _name,
  capacity: _capacity,
  counters: _counters,
  devices: _devices,
  ...settings
}: View): Settings {
  return settings;
}

function spelled(view: View): string {
  const words = Object.entries(settingsOf(view)).map(([name, value]) => `${name}=${value}`);
  return words.join(" ") || "the defaults";
}

export function interconnectTable(heading: "BUS" | "LOOP", views: readonly View[]): string[] {
  return table(
    views,
    [
      [heading, ({ name }) => name],
      ["VOLUMES", ({ devices }) => devices.flatMap(({ volume }) => volume ?? []).join(" ")],
      ["COMMANDS", ({ counters }) => counters.commands, "right"],
      ["ERRORS", ({ counters }) => counters.errors, "right"],
      ["SETTINGS", spelled],
    ],
    `No ${heading === "BUS" ? "buses" : "loops"}.`,
  );
}

function describe<V extends View>(kind: InterconnectKind<V>, view: V): Report {
  const { commands, bytes, utilisation, arbitrations, arbitrationWaitNanoseconds, errors, retries, resets } =
    view.counters;
  const lines = properties({
    Name: view.name,
    Settings: spelled(view),
    "Room for": `${view.capacity} volumes`,
    Commands: `${commands}, with ${bytes} bytes`,
    Utilisation: `${(100 * utilisation).toFixed(1)}%`,
    "Arbitration wait": `${(arbitrationWaitNanoseconds / Math.max(1, arbitrations) / 1000).toFixed(2)} µs on average`,
    Trouble: `${errors} errors, ${retries} retries, ${resets} resets`,
  });
  return { json: view, lines: [...lines, "", ...kind.deviceTable(view)] };
}

function describeAdapter(state: AdapterState): Report {
  const hex = (value: number, bytes: number): string =>
    value
      .toString(16)
      .padStart(2 * bytes, "0")
      .toUpperCase();
  const registers = table(state.registers, [
    ["AT", ({ offset }) => hex(offset, 1), "right"],
    ["REGISTER", ({ name }) => name],
    ["VALUE", ({ value, width }) => hex(value, width), "right"],
  ]);
  const interrupts = table(
    state.interrupts,
    [
      ["AT µs", ({ time }) => (time / 1000).toFixed(3), "right"],
      ["INTERRUPT", ({ cause }) => cause],
    ],
    "No interrupts.",
  );
  return { json: state, lines: [...registers, "", ...interrupts] };
}

export function addInterconnectCommand<V extends View>(program: Command, kind: InterconnectKind<V>): Command {
  const { name: word, sample, traceFormat } = kind;
  const create = `${word} create old ${sample}`;
  const parent = subcommand(program, word, kind.summary, [create, "target create db db --via old", `${word} show old`]);
  const settings = [
    "[setting=value...]",
    `as in docs/${word}.md; an empty value is the default`,
    each(setting),
  ] as const;
  const put = async (
    admin: AdminClient,
    name: string,
    present: Settings,
    changes: [string, unknown][] = [],
  ): Promise<Report> => describe(kind, await kind.put(admin, name, { ...present, ...Object.fromEntries(changes) }));

  adminCommand(parent, "list", "list them", [`${word} list`]).action(
    withAdmin(async (admin) => {
      const views = await kind.list(admin);
      return { json: views, lines: interconnectTable(word === "bus" ? "BUS" : "LOOP", views) };
    }),
  );
  adminCommand(parent, "show <name>", "show its devices and counters", [`${word} show old`]).action(
    withAdmin(async (admin, name: string) => describe(kind, await kind.get(admin, name))),
  );
  adminCommand(parent, "adapter <name>", "show its host adapter's registers and latest interrupts", [
    `${word} adapter old`,
  ]).action(withAdmin(async (admin, name: string) => describeAdapter(await kind.adapter(admin, name))));
  adminCommand(parent, "create <name>", `make a ${word}`, [create])
    .argument(...settings)
    .action(
      withAdmin(async (admin, name: string, changes: [string, unknown][]) => {
        await refuseExisting(`${word} ${name}`, kind.get(admin, name));
        return put(admin, name, {}, changes);
      }),
    );
  adminCommand(parent, "set <name>", "change settings, and keep the rest", [`${word} set old paced=true trace=10000`])
    .argument(...settings)
    .action(
      withAdmin(async (admin, name: string, changes: [string, unknown][]) =>
        put(admin, name, settingsOf(await kind.get(admin, name)), changes),
      ),
    );
  adminCommand(parent, "save <name> <file>", `write its trace as a ${traceFormat} file, or - for standard output`, [
    `${word} save old old.${traceFormat.toLowerCase()}`,
  ]).action(withAdmin(async (admin, name: string, file: string) => saveFile(file, await kind.download(admin, name))));
  adminCommand(parent, "delete <name>", "delete one that no LUN is mapped via", [`${word} delete old`]).action(
    withAdmin(async (admin, name: string) => {
      await kind.delete(admin, name);
      return { json: { deleted: name }, lines: [`Deleted ${word} ${name}.`] };
    }),
  );
  return parent;
}
