import type { Command } from "commander";
import type { AdminClient, Bus } from "../admin/index.js";
import { addInterconnectCommand } from "./interconnect-command.js";
import type { Report } from "./output.js";
import { adminCommand, withAdmin } from "./subcommand.js";
import { table } from "./table.js";

async function timeline(admin: AdminClient, name: string): Promise<Report> {
  const spans = await admin.getBusTimeline(name);
  const microseconds = (nanoseconds: number): string => (nanoseconds / 1000).toFixed(3);
  const lines = table(
    spans,
    [
      ["AT µs", ({ start }) => microseconds(start), "right"],
      ["FOR µs", ({ start, end }) => microseconds(end - start), "right"],
      ["PHASE", ({ phase }) => phase],
      ["TARGET", ({ target }) => target, "right"],
      ["BYTES", ({ bytes }) => bytes, "right"],
      ["DETAIL", ({ detail }) => detail],
    ],
    "Nothing has crossed it yet.",
  );
  return { json: spans, lines };
}

export function addBusCommand(program: Command): void {
  const bus = addInterconnectCommand<Bus>(program, {
    name: "bus",
    summary: "put volumes behind a modelled parallel SCSI bus",
    sample: "generation=ultra wide=false",
    traceFormat: "VCD",
    list: (admin) => admin.listBuses(),
    get: (admin, name) => admin.getBus(name),
    put: (admin, name, settings) => admin.putBus(name, settings),
    delete: (admin, name) => admin.deleteBus(name),
    download: (admin, name) => admin.downloadBusTrace(name),
    adapter: (admin, name) => admin.getBusAdapter(name),
    deviceTable: ({ devices }) =>
      table(
        devices,
        [
          ["ID", ({ id }) => id, "right"],
          ["VOLUME", ({ volume }) => volume],
          ["AGREEMENT", ({ agreement }) => agreement],
        ],
        "No volumes.",
      ),
  });
  adminCommand(bus, "timeline <name>", "show its latest phases", ["bus timeline old"]).action(withAdmin(timeline));
}
