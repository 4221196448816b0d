import type { Command } from "commander";
import type { Loop } from "../admin/index.js";
import { addInterconnectCommand } from "./interconnect-command.js";
import { table } from "./table.js";

export function addLoopCommand(program: Command): void {
  addInterconnectCommand<Loop>(program, {
    name: "loop",
    summary: "put volumes behind a modelled Fibre Channel arbitrated loop",
    sample: "speed=1 duplex=full",
    traceFormat: "pcap",
    list: (admin) => admin.listLoops(),
    get: (admin, name) => admin.getLoop(name),
    put: (admin, name, settings) => admin.putLoop(name, settings),
    delete: (admin, name) => admin.deleteLoop(name),
    download: (admin, name) => admin.downloadLoopTrace(name),
    adapter: (admin, name) => admin.getLoopAdapter(name),
    deviceTable: ({ devices }) =>
      table(devices, [
        ["AL_PA", ({ alpa }) => alpa?.toString(16).padStart(2, "0").toUpperCase()],
        ["WWN", ({ wwn }) => wwn],
        ["VOLUME", ({ role, volume }) => volume ?? `(${role})`],
        ["STATE", ({ state }) => state],
        ["LOGGED IN", ({ loggedIn }) => loggedIn],
        ["SENT", ({ framesSent }) => framesSent, "right"],
        ["RECEIVED", ({ framesReceived }) => framesReceived, "right"],
      ]),
  });
}
