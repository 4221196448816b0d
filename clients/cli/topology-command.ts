import type { Command } from "commander";
import type { AdminClient } from "../admin/index.js";
import { interconnectTable } from "./interconnect-command.js";
import type { Report } from "./output.js";
import { portalTable } from "./portal-command.js";
import { sessionTable } from "./session-command.js";
import { adminCommand, withAdmin } from "./subcommand.js";
import { targetTable } from "./target-command.js";
import { volumeTable } from "./volume-command.js";

async function show(admin: AdminClient): Promise<Report> {
  const topology = await admin.getTopology();
  const { portals, targets, volumes, sessions, buses, loops } = topology;
  const tables = [portalTable(portals), targetTable(targets), volumeTable(volumes), sessionTable(sessions)];
  if (buses.length > 0) tables.push(interconnectTable("BUS", buses));
  if (loops.length > 0) tables.push(interconnectTable("LOOP", loops));
  return { json: topology, lines: tables.flatMap((lines) => ["", ...lines]).slice(1) };
}

export function addTopologyCommand(program: Command): void {
  adminCommand(program, "topology", "show the portals, targets, volumes, sessions, buses and loops", [
    "topology --json",
  ]).action(withAdmin(show));
}
