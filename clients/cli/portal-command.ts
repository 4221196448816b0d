import type { Command } from "commander";
import type { AdminClient, Portal } from "../admin/index.js";
import { wholeNumber } from "./arguments.js";
import { refuseExisting } from "./existence.js";
import type { Report } from "./output.js";
import { adminCommand, subcommand, withAdmin } from "./subcommand.js";
import { table } from "./table.js";

interface PortalFlags {
  group?: number;
  /** False for `--no-advertise`. */
  advertise?: string | false;
}

export function portalTable(portals: readonly Portal[]): string[] {
  return table(
    portals,
    [
      ["PORTAL", ({ name }) => name],
      ["ADDRESS", ({ address }) => address],
      ["GROUP", ({ groupTag }) => groupTag, "right"],
      ["ADVERTISED", ({ advertise }) => advertise],
      ["FIXED", ({ fixed }) => fixed],
      ["STATE", ({ error }) => error ?? "listening"],
    ],
    "No portals.",
  );
}

function describe(portal: Portal): Report {
  return { json: portal, lines: portalTable([portal]) };
}

async function list(admin: AdminClient): Promise<Report> {
  const portals = await admin.listPortals();
  return { json: portals, lines: portalTable(portals) };
}

async function create(admin: AdminClient, name: string, address: string, flags: PortalFlags): Promise<Report> {
  await refuseExisting(`portal ${name}`, admin.getPortal(name));
  const advertise = flags.advertise || undefined;
  return describe(await admin.putPortal(name, { address, groupTag: flags.group, advertise }));
}

async function set(admin: AdminClient, name: string, flags: PortalFlags): Promise<Report> {
  const { address, groupTag, advertise: present } = await admin.getPortal(name);
  const advertise = (flags.advertise ?? present) || undefined;
  return describe(await admin.putPortal(name, { address, groupTag, advertise }));
}

async function remove(admin: AdminClient, name: string, { force }: { force?: boolean }): Promise<Report> {
  await admin.deletePortal(name, { force });
  return { json: { deleted: name }, lines: [`Deleted portal ${name}.`] };
}

export function addPortalCommand(program: Command): void {
  const portal = subcommand(program, "portal", "open and close the addresses that serve iSCSI", [
    "portal create second 127.0.0.1:3261",
  ]);
  const advertise = ["--advertise <host:port>", 'what discovery names in its place, or "none"'] as const;
  adminCommand(portal, "list", "list the portals", ["portal list"]).action(withAdmin(list));
  adminCommand(portal, "create <name> <host:port>", "listen on another address; port 0 picks a free one", [
    "portal create second 127.0.0.1:3261 --group 2",
  ])
    .option("--group <tag>", "its portal group, from 1 to 15 (default: the first that is free)", wholeNumber)
    .option(...advertise)
    .action(withAdmin(create));
  adminCommand(portal, "set <name>", "change what discovery says of a portal", [
    "portal set portal1 --advertise 10.0.2.2:3260",
  ])
    .option(...advertise)
    .option("--no-advertise", "name its own address again")
    .action(withAdmin(set));
  adminCommand(portal, "delete <name>", "close a portal", ["portal delete second --force"])
    .option("--force", "drop the sessions that use it")
    .action(withAdmin(remove));
}
