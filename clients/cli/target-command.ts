import { type Command, Option } from "commander";
import type { AdminClient, Target, TargetSpec } from "../admin/index.js";
import { assignment, each, wholeNumber } from "./arguments.js";
import { addChapOptions, type ChapFlags, readChap } from "./chap-options.js";
import { refuseExisting } from "./existence.js";
import { type Report, usageError } from "./output.js";
import { adminCommand, subcommand, withAdmin } from "./subcommand.js";
import { properties, table } from "./table.js";

type Mapping = Target["luns"][number];
type Wish = Pick<Mapping, "volume"> & Partial<Mapping>;

interface RuleFlags extends ChapFlags {
  iqn?: string;
  via?: string;
  chap?: boolean;
  mutualChap?: boolean;
  allow?: string[];
  revoke?: string[];
  allowAny?: boolean;
  headerDigest?: boolean;
  dataDigest?: boolean;
}

function lunWish(text: string): Wish {
  if (!text.includes("=")) return { volume: text };
  const [lun, volume] = assignment(text, "[LUN=]VOLUME");
  return { lun: wholeNumber(lun), volume };
}

/** Volumes that name no LUN get the lowest that are free. */
function withMappings(present: readonly Mapping[], wishes: readonly Wish[], via: string | undefined): Mapping[] {
  const volumes = new Map(present.map((mapping) => [mapping.lun, mapping]));
  const numberedFirst = wishes.toSorted((a, b) => Number(a.lun === undefined) - Number(b.lun === undefined));
  let free = 0;
  for (const wish of numberedFirst) {
    while (volumes.has(free)) free++;
    const { lun = free, volume } = wish;
    if (volumes.has(lun)) throw usageError(`LUN ${lun} is taken by volume ${volumes.get(lun)?.volume}`);
    volumes.set(lun, { lun, volume, via });
  }
  return [...volumes.values()].sort((a, b) => a.lun - b.lun);
}

function allowList(present: string[] | undefined, { allow, revoke = [], allowAny }: RuleFlags): string[] | undefined {
  if (allowAny) return undefined;
  // iSCSI names are compared in lower case (RFC 3722).
  const names = new Set([...(present ?? []), ...(allow ?? [])].map((name) => name.toLowerCase()));
  for (const name of revoke)
    if (!names.delete(name.toLowerCase())) throw usageError(`${name} is not on the allow-list`);
  return allow || revoke.length > 0 ? [...names] : present;
}

async function withRules(spec: TargetSpec, flags: RuleFlags): Promise<TargetSpec> {
  const { chap = spec.chap, mutualChap = spec.mutualChap } = await readChap(flags);
  return {
    ...spec,
    iqn: flags.iqn ?? spec.iqn,
    chap: flags.chap === false ? undefined : chap,
    mutualChap: flags.chap === false || flags.mutualChap === false ? undefined : mutualChap,
    initiators: allowList(spec.initiators, flags),
    requireHeaderDigest: flags.headerDigest ?? spec.requireHeaderDigest,
    requireDataDigest: flags.dataDigest ?? spec.requireDataDigest,
  };
}

export function targetTable(targets: readonly Target[]): string[] {
  const access = ({ chap, mutualChap, initiators }: Target): string =>
    [chap && (mutualChap ? "mutual CHAP" : "CHAP"), initiators && `${initiators.length} allowed`]
      .filter(Boolean)
      .join(", ") || "open";
  return table(
    targets,
    [
      ["TARGET", ({ name }) => name],
      ["IQN", ({ iqn }) => iqn],
      ["ACCESS", access],
      [
        "LUNS",
        ({ luns }) => luns.map(({ lun, volume, via }) => `${lun}=${volume}${via ? `(via ${via})` : ""}`).join(" "),
      ],
    ],
    "No targets.",
  );
}

async function describe(admin: AdminClient, target: Target): Promise<Report> {
  const { name, iqn, chap, mutualChap, initiators, luns } = target;
  const portal = (await admin.listPortals()).find(({ error }) => error === undefined);
  const named = portal?.advertise && portal.advertise !== "none" ? portal.advertise : portal?.address;
  // A portal on every interface is reachable where the API is.
  const address = named?.replace(/^(0\.0\.0\.0|\[::\])(?=:)/, new URL(admin.url).hostname);
  const rules = properties({
    Name: name,
    IQN: iqn,
    "CHAP user": chap?.user ?? "none",
    "Mutual CHAP user": mutualChap?.user,
    Initiators: initiators ? initiators.join(", ") || "none" : "any",
    "Header digest": target.requireHeaderDigest ? "required" : "optional",
    "Data digest": target.requireDataDigest ? "required" : "optional",
  });
  const mappings = table(
    luns,
    [
      ["LUN", ({ lun }) => lun, "right"],
      ["VOLUME", ({ volume, via }) => (via ? `${volume} via ${via}` : volume)],
      ["URL", ({ lun }) => address && `iscsi://${address}/${iqn}/${lun}`],
    ],
    "No LUNs.",
  );
  return { json: target, lines: [...rules, "", ...mappings] };
}

/** A PUT replaces the whole target, so a change starts from what is there. */
async function change(
  admin: AdminClient,
  name: string,
  edit: (spec: TargetSpec) => TargetSpec | Promise<TargetSpec>,
): Promise<Report> {
  const { name: _name, ...spec } = await admin.getTarget(name);
  return describe(admin, await admin.putTarget(name, await edit(spec)));
}

async function list(admin: AdminClient): Promise<Report> {
  const targets = await admin.listTargets();
  return { json: targets, lines: targetTable(targets) };
}

async function show(admin: AdminClient, name: string): Promise<Report> {
  return describe(admin, await admin.getTarget(name));
}

async function create(admin: AdminClient, name: string, wishes: Wish[], flags: RuleFlags): Promise<Report> {
  await refuseExisting(`target ${name}`, admin.getTarget(name));
  return describe(
    admin,
    await admin.putTarget(name, await withRules({ luns: withMappings([], wishes, flags.via) }, flags)),
  );
}

function map(admin: AdminClient, name: string, wishes: Wish[], { via }: RuleFlags): Promise<Report> {
  return change(admin, name, (spec) => ({ ...spec, luns: withMappings(spec.luns, wishes, via) }));
}

function unmap(admin: AdminClient, name: string, numbers: number[]): Promise<Report> {
  return change(admin, name, (spec) => {
    const missing = numbers.find((number) => !spec.luns.some(({ lun }) => lun === number));
    if (missing !== undefined) throw usageError(`target ${name} has no LUN ${missing}`);
    return { ...spec, luns: spec.luns.filter(({ lun }) => !numbers.includes(lun)) };
  });
}

function set(admin: AdminClient, name: string, flags: RuleFlags): Promise<Report> {
  return change(admin, name, (spec) => withRules(spec, flags));
}

async function remove(admin: AdminClient, name: string, { force }: { force?: boolean }): Promise<Report> {
  await admin.deleteTarget(name, { force });
  return { json: { deleted: name }, lines: [`Deleted target ${name}.`] };
}

function addRules(command: Command): Command {
  return addChapOptions(command)
    .option("--iqn <name>", "its iSCSI name (default: iqn.2026-12.local.spindle:NAME)")
    .option("--allow <initiator>", "add to the allow-list, which shuts all others out; repeat for more", each(String))
    .option("--header-digest", "insist on CRC32C for headers")
    .option("--data-digest", "insist on CRC32C for data");
}

export function addTargetCommand(program: Command): void {
  const target = subcommand(program, "target", "map volumes to LUNs, and say who may log in", [
    "target create db db",
    "target show db",
  ]);
  const mappings = "volumes, each at the LUN given or the lowest that is free";
  const via = ["--via <name>", "send their commands across this bus or loop"] as const;
  adminCommand(target, "list", "list the targets", ["target list"]).action(withAdmin(list));
  adminCommand(target, "show <name>", "show a target's rules, LUNs and URLs", ["target show disk0"]).action(
    withAdmin(show),
  );
  addRules(
    adminCommand(target, "create", "create a target", [
      "target create db data 5=logs",
      "target create db data --chap-user alice --chap-secret - < secret.txt",
    ]),
  )
    .argument("<name>", "the target")
    .argument("[[lun=]volume...]", mappings, each(lunWish))
    .option(...via)
    .action(withAdmin(create));
  adminCommand(target, "map", "add LUNs to a target", ["target map db logs", "target map db 7=scratch"])
    .argument("<name>", "the target")
    .argument("<[lun=]volume...>", mappings, each(lunWish))
    .option(...via)
    .action(withAdmin(map));
  adminCommand(target, "unmap", "take LUNs out of a target; the volumes stay", ["target unmap db 7"])
    .argument("<name>", "the target")
    .argument("<lun...>", "their numbers", each(wholeNumber))
    .action(withAdmin(unmap));
  addRules(
    adminCommand(target, "set <name>", "change a target's rules; sessions that break them are dropped", [
      "target set db --chap-user alice --chap-secret -",
      "target set db --allow iqn.2026-12.test:node1 --revoke iqn.2026-12.test:node2",
      "target set db --no-chap --allow-any --header-digest",
    ]),
  )
    .option("--no-header-digest", "leave header digests to the initiator")
    .option("--no-data-digest", "leave data digests to the initiator")
    .option("--revoke <initiator>", "take off the allow-list; repeat for more", each(String))
    .addOption(new Option("--allow-any", "remove the allow-list").conflicts(["allow", "revoke"]))
    .addOption(new Option("--no-chap", "remove CHAP, mutual too").conflicts(["chapUser", "mutualChapUser"]))
    .addOption(new Option("--no-mutual-chap", "remove mutual CHAP").conflicts("mutualChapUser"))
    .action(withAdmin(set));
  adminCommand(target, "delete <name>", "delete a target; its volumes stay", ["target delete db --force"])
    .option("--force", "drop its sessions")
    .action(withAdmin(remove));
}
