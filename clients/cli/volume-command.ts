import type { Command } from "commander";
import { formatSize } from "../../core/size.js";
import type { AdminClient, Volume, VolumeSpec } from "../admin/index.js";
import { byteCount, type SnapshotName, seconds, sizeText, snapshotName, wholeNumber } from "./arguments.js";
import { addDeviceCommands } from "./device-commands.js";
import { refuseExisting } from "./existence.js";
import { addImageCommands } from "./image-commands.js";
import { type Report, usageError } from "./output.js";
import { addOptionFlag, addProfileCommand, type OptionFlags, typedOptions } from "./profile-command.js";
import { adminCommand, subcommand, withAdmin } from "./subcommand.js";
import { properties, table } from "./table.js";

interface SettingFlags extends OptionFlags {
  readOnly?: boolean;
  queueDepth?: number;
  operationSeconds?: number;
}

interface CreateFlags extends SettingFlags, Pick<VolumeSpec, "blockSize" | "profile" | "protectionType" | "removable"> {
  physicalBlockSize?: number;
  encrypted?: boolean;
}

export function volumeTable(volumes: readonly Volume[]): string[] {
  const traits = ({ readOnly, removable, protectionType, options, from }: Volume): string =>
    [
      readOnly && "read-only",
      removable && "removable",
      options.encrypted && "encrypted",
      protectionType && `protection type ${protectionType}`,
      from && `from ${from}`,
    ]
      .filter(Boolean)
      .join(", ");
  return table(
    volumes,
    [
      ["VOLUME", ({ name }) => name],
      ["SIZE", ({ size }) => formatSize(size), "right"],
      ["USED", ({ usedBytes }) => formatSize(usedBytes), "right"],
      ["BLOCK", ({ blockSize }) => blockSize, "right"],
      ["SNAPSHOTS", ({ snapshots }) => snapshots, "right"],
      ["PROFILE", ({ profile }) => profile],
      ["NOTES", traits],
    ],
    "No volumes.",
  );
}

function describe(volume: Volume): Report {
  const { encrypted, physicalBlockSize, queueDepth, operationSeconds, ...others } = volume.options;
  const settings = Object.entries(others).map(([name, value]) => `${name}=${value}`);
  const lines = properties({
    Name: volume.name,
    Size: `${formatSize(volume.size)} (${volume.blocks} blocks of ${volume.blockSize} bytes)`,
    Used: formatSize(volume.usedBytes),
    Snapshots: volume.snapshots,
    "Cloned from": volume.from,
    Profile: volume.profile,
    NAA: volume.naa,
    "Read-only": volume.readOnly,
    Removable: volume.removable,
    "Protection type": volume.protectionType,
    Encrypted: encrypted,
    "Physical block": physicalBlockSize,
    "Queue depth": queueDepth,
    "Operation seconds": operationSeconds,
    Options: settings.join(", ") || undefined,
  });
  return { json: volume, lines };
}

async function createVolume(admin: AdminClient, name: string, spec: VolumeSpec): Promise<Report> {
  await refuseExisting(`volume ${name}`, admin.getVolume(name));
  const volume = await admin.putVolume(name, spec);
  const origin = spec.from ? ` from ${spec.from}` : "";
  return { json: volume, lines: [`Created volume ${name} (${formatSize(volume.size)})${origin}.`] };
}

async function create(admin: AdminClient, name: string, size: string | undefined, flags: CreateFlags): Promise<Report> {
  const { blockSize, profile, protectionType, removable, readOnly } = flags;
  const { queueDepth, operationSeconds, physicalBlockSize, encrypted } = flags;
  const options = {
    queueDepth,
    operationSeconds,
    physicalBlockSize,
    encrypted,
    ...(await typedOptions(admin, profile ?? "modern", flags)),
  };
  return createVolume(admin, name, { size, blockSize, profile, protectionType, removable, readOnly, options });
}

async function clone(admin: AdminClient, from: SnapshotName, name: string, flags: CreateFlags): Promise<Report> {
  const { readOnly, profile } = flags;
  const options =
    flags.option && (await typedOptions(admin, profile ?? (await admin.getVolume(from.volume)).profile, flags));
  return createVolume(admin, name, { from: `${from.volume}@${from.snapshot}`, readOnly, profile, options });
}

function growth(text: string): string {
  byteCount(text.replace(/^\+/, ""));
  return text;
}

async function grow(admin: AdminClient, name: string, size: string): Promise<Report> {
  const before = await admin.getVolume(name);
  const added = (): number => Math.ceil(byteCount(size.slice(1)) / before.blockSize) * before.blockSize;
  const volume = await admin.putVolume(name, { size: size.startsWith("+") ? before.size + added() : size });
  return { json: volume, lines: [`Volume ${name} was ${formatSize(before.size)} and is ${formatSize(volume.size)}.`] };
}

async function set(admin: AdminClient, name: string, flags: SettingFlags): Promise<Report> {
  const { readOnly, queueDepth, operationSeconds } = flags;
  if ((readOnly ?? queueDepth ?? operationSeconds ?? flags.option) === undefined)
    throw usageError("nothing to set; see --help");
  const { profile } = await admin.getVolume(name);
  const options = { queueDepth, operationSeconds, ...(await typedOptions(admin, profile, flags)) };
  return describe(await admin.putVolume(name, { readOnly, options }));
}

async function list(admin: AdminClient): Promise<Report> {
  const volumes = await admin.listVolumes();
  return { json: volumes, lines: volumeTable(volumes) };
}

async function show(admin: AdminClient, name: string): Promise<Report> {
  return describe(await admin.getVolume(name));
}

async function remove(admin: AdminClient, name: string): Promise<Report> {
  await admin.deleteVolume(name);
  return { json: { deleted: name }, lines: [`Deleted volume ${name}.`] };
}

function addSettings(command: Command): Command {
  return addOptionFlag(command)
    .option("--queue-depth <commands>", "commands from one initiator before TASK SET FULL", wholeNumber)
    .option("--operation-seconds <seconds>", "the least time that a format, sanitize or self-test takes", seconds)
    .option("--read-only", "refuse writes");
}

export function addVolumeCommand(program: Command): void {
  const volume = subcommand(program, "volume", "create, change, clone, import and export volumes", [
    "volume create db 10GiB",
    "volume list",
  ]);
  adminCommand(volume, "list", "list the volumes", ["volume list --json"]).action(withAdmin(list));
  adminCommand(volume, "show <name>", "show one volume", ["volume show disk0"]).action(withAdmin(show));
  addSettings(
    adminCommand(volume, "create", "create a thin volume", [
      "volume create db 10GiB",
      "volume create dif 1GiB --block-size 4096 --protection-type 1",
      "volume create backup 2GiB --profile scsi1-tape --option lenient",
    ]),
  )
    .argument("<name>", "up to 63 letters, digits, dots, dashes and underscores")
    .argument("[size]", "bytes, or with a unit: GB is decimal, GiB and G are binary; only isc-mo needs none", sizeText)
    .option(
      "--block-size <bytes>",
      "one of the profile's: for modern 512 (default), 520, 528, 1024, 2048 or 4096",
      byteCount,
    )
    .option("--physical-block-size <bytes>", "what READ CAPACITY reports (default: 4096)", byteCount)
    .option("--profile <name>", "the device's character, from `spindle profile list` (default: modern)")
    .option("--protection-type <type>", "format with protection information of type 1, 2 or 3", wholeNumber)
    .option("--removable", "let initiators eject the medium")
    .option("--encrypted", "store the blocks under a key that SANITIZE can destroy")
    .action(withAdmin(create));
  adminCommand(volume, "grow", "make a volume larger, online", ["volume grow db 20GiB", "volume grow db +1GiB"])
    .argument("<name>", "the volume")
    .argument("<size>", "the new size, or +SIZE to add", growth)
    .action(withAdmin(grow));
  addSettings(adminCommand(volume, "set <name>", "change a volume's settings", ["volume set db --read-only"]))
    .option("--no-read-only", "take writes again")
    .action(withAdmin(set));
  adminCommand(volume, "delete <name>", "delete a volume and its snapshots", ["volume delete db"]).action(
    withAdmin(remove),
  );
  addOptionFlag(adminCommand(volume, "clone", "make a new volume from a snapshot", ["volume clone db@clean db2"]))
    .argument("<volume@snapshot>", "the source", snapshotName)
    .argument("<name>", "the new volume")
    .option("--read-only", "refuse writes")
    .option("--profile <name>", "for an optical disk, another optical profile")
    .action(withAdmin(clone));
  addImageCommands(volume);
  addDeviceCommands(volume);
  addProfileCommand(program);
}
