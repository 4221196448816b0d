import type { Command } from "commander";
import { formatSize } from "../../core/size.js";
import type { AdminClient, Snapshot } from "../admin/index.js";
import { type SnapshotName, snapshotName } from "./arguments.js";
import { ifFound, refuseExisting } from "./existence.js";
import type { Report } from "./output.js";
import { adminCommand, subcommand, withAdmin } from "./subcommand.js";
import { formatTime, table } from "./table.js";

async function allSnapshots(admin: AdminClient): Promise<Snapshot[]> {
  const found: Snapshot[] = [];
  for (const { name, snapshots } of await admin.listVolumes())
    if (snapshots > 0) found.push(...((await ifFound(admin.listSnapshots(name))) ?? []));
  return found;
}

async function list(admin: AdminClient, volume: string | undefined): Promise<Report> {
  const snapshots = await (volume === undefined ? allSnapshots(admin) : admin.listSnapshots(volume));
  const lines = table(
    snapshots,
    [
      ["SNAPSHOT", (snapshot) => `${snapshot.volume}@${snapshot.name}`],
      ["SIZE", ({ size }) => formatSize(size), "right"],
      ["CREATED", ({ created }) => formatTime(created)],
    ],
    "No snapshots.",
  );
  return { json: snapshots, lines };
}

async function create(admin: AdminClient, { volume, snapshot }: SnapshotName): Promise<Report> {
  await refuseExisting(`snapshot ${volume}@${snapshot}`, admin.getSnapshot(volume, snapshot));
  return { json: await admin.putSnapshot(volume, snapshot), lines: [`Created snapshot ${volume}@${snapshot}.`] };
}

async function remove(admin: AdminClient, { volume, snapshot }: SnapshotName): Promise<Report> {
  await admin.deleteSnapshot(volume, snapshot);
  return { json: { deleted: `${volume}@${snapshot}` }, lines: [`Deleted snapshot ${volume}@${snapshot}.`] };
}

async function rollBack(admin: AdminClient, { volume, snapshot }: SnapshotName): Promise<Report> {
  return { json: await admin.rollBack(volume, snapshot), lines: [`Rolled volume ${volume} back to ${snapshot}.`] };
}

export function addSnapshotCommand(program: Command): void {
  const snapshot = subcommand(program, "snapshot", "take snapshots and roll back to them", [
    "snapshot create db@clean",
    "snapshot rollback db@clean",
  ]);
  const named = (verb: string, description: string): Command =>
    adminCommand(snapshot, verb, description, [`snapshot ${verb} db@clean`]).argument(
      "<volume@snapshot>",
      "the snapshot",
      snapshotName,
    );
  adminCommand(snapshot, "list [volume]", "list the snapshots of one volume, or of all", ["snapshot list db"]).action(
    withAdmin(list),
  );
  named("create", "take a snapshot").action(withAdmin(create));
  named("delete", "delete a snapshot; its clones stay").action(withAdmin(remove));
  named("rollback", "discard all writes since a snapshot; unmount first").action(withAdmin(rollBack));
}
