import type { Command } from "commander";
import type { AdminClient, SessionInfo } from "../admin/index.js";
import { wholeNumber } from "./arguments.js";
import type { Report } from "./output.js";
import { adminCommand, subcommand, withAdmin } from "./subcommand.js";
import { formatTime, table } from "./table.js";

export function sessionTable(sessions: readonly SessionInfo[]): string[] {
  return table(
    sessions,
    [
      ["SESSION", ({ id }) => id, "right"],
      ["INITIATOR", ({ initiator }) => initiator],
      ["TARGET", ({ target }) => target],
      ["GROUP", ({ groupTag }) => groupTag, "right"],
      ["FROM", ({ connections }) => connections.map(({ peer }) => peer).join(" ")],
      ["CHAP", ({ chapUser }) => chapUser],
      ["SINCE", ({ since }) => formatTime(since)],
    ],
    "No sessions.",
  );
}

async function list(admin: AdminClient): Promise<Report> {
  const sessions = await admin.listSessions();
  return { json: sessions, lines: sessionTable(sessions) };
}

async function drop(admin: AdminClient, id: number): Promise<Report> {
  await admin.dropSession(id);
  return { json: { dropped: id }, lines: [`Dropped session ${id}.`] };
}

export function addSessionCommand(program: Command): void {
  const session = subcommand(program, "session", "see and drop the initiators that are logged in", ["session list"]);
  adminCommand(session, "list", "list the sessions", ["session list --json"]).action(withAdmin(list));
  adminCommand(session, "drop", "cut a session's connections; most initiators log in again", ["session drop 3"])
    .argument("<id>", "as the list shows it", wholeNumber)
    .action(withAdmin(drop));
}
