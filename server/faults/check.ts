import { type ActionName, NEEDS, TAKES } from "../../core/faults/action-fields.js";
import { actionOf } from "../../core/faults/actions.js";
import { Rule } from "../../core/faults/rule.js";
import { isOpcode, namesCommand, type Subject, subjectOf } from "../../core/faults/subject.js";
import { foldName } from "../../core/iscsi/names.js";
import { profiles } from "../../core/profiles/index.js";
import { configure } from "../../core/profiles/options.js";
import type { Command } from "../../core/scsi/command.js";
import type { Profile } from "../../core/scsi/profile.js";
import { InvalidField } from "../topology/refusals.js";
import { profileNamed, type VolumeRecord } from "../topology/volume-record.js";
import type { FaultSpec } from "./schemas.js";

/** What a rule may name, as it will be by the time that the rule is made. */
export interface Names {
  volume(name: string): VolumeRecord | undefined;
  has(kind: "portal" | "bus" | "loop", name: string): boolean;
}

export const NEEDS_CACHE = "needs options.volatileCache, which lets a power cut take back its writes";

/** Informational Exceptions Control. */
const EXCEPTIONS_PAGE = 0x1c;

type Fields = readonly (keyof FaultSpec)[];

function checkFields(spec: FaultSpec): void {
  const { can } = actionOf(spec);
  const takes: Fields = TAKES[spec.action];
  const needs = (NEEDS as Partial<Record<ActionName, Fields>>)[spec.action];
  for (const [other, fields] of Object.entries<Fields>(TAKES)) {
    const stray = fields.find((field) => spec[field] !== undefined && !takes.includes(field));
    if (stray)
      throw new InvalidField([stray], `does not go with the action ${spec.action}, but with one such as ${other}`);
  }
  if (needs?.every((field) => spec[field] === undefined))
    throw new InvalidField(["action"], `${spec.action} needs ${needs.join(" or ")}`);
  if (can && spec.on && spec.on !== "any" && !can.includes(spec.on))
    throw new InvalidField(["on"], `must be ${can.join(" or ")} for the action ${spec.action}`);
  if (spec.blocks !== undefined && spec.lba === undefined) throw new InvalidField(["blocks"], "needs lba as well");
  if (spec.lba !== undefined && spec.on === "flush") throw new InvalidField(["lba"], "does not go with a flush");
  if (spec.bus !== undefined && spec.loop !== undefined) throw new InvalidField(["loop"], "cannot go with bus");
  if (spec.shift === 0) throw new InvalidField(["shift"], "must not be 0");
}

/** Checks what a schema cannot, and brings a spec into the one form that we keep. */
export function planFault(given: FaultSpec, names: Names): FaultSpec {
  const spec = { ...given };
  if (given.initiator !== undefined) spec.initiator = foldName(given.initiator.trim());
  // In a configuration file an opcode is text, like a name.
  if (isOpcode(String(given.command))) spec.command = Number(given.command);
  checkFault(spec, names);
  return spec;
}

/** A rule that could never fire is a mistake that a test would not notice. */
function checkFault(spec: FaultSpec, names: Names): void {
  checkFields(spec);
  const absent = (field: keyof FaultSpec, code?: string): InvalidField =>
    new InvalidField([field], `names ${JSON.stringify(spec[field])}, which does not exist`, code);
  for (const kind of ["portal", "bus", "loop"] as const) {
    const name = spec[kind];
    if (name !== undefined && !names.has(kind, name)) throw absent(kind);
  }
  const record = spec.volume === undefined ? undefined : names.volume(spec.volume);
  if (spec.volume !== undefined && !record) throw absent("volume", "unknown-volume");
  if (record && (spec.lba ?? 0) >= record.blocks)
    throw new InvalidField(["lba"], `is past the end of ${spec.volume}, which has ${record.blocks} blocks`);
  if (spec.action === "power-cut" && !record?.options.volatileCache)
    throw new InvalidField(["volume"], `${spec.volume} ${NEEDS_CACHE}`, "not-possible");
  checkReach(spec, record);
}

/** What a row's commands can look like to a rule, with all flags off or on, and at the rule's blocks. */
function subjectsOf(row: Command, { lba = 0 }: FaultSpec): Subject[] {
  const blank = Object.entries(row.layout.decode(Buffer.alloc(row.length)));
  const numbers: Record<string, number> = { lba, blocks: 1 };
  return [false, true].map((on) => {
    const values = blank.map(([name, value]) => [name, typeof value === "boolean" ? on : (numbers[name] ?? value)]);
    return subjectOf(row, Object.fromEntries(values));
  });
}

function checkReach(spec: FaultSpec, record: VolumeRecord | undefined): void {
  const candidates = record ? [configure(profileNamed(record.profile), record.options)] : [...profiles.values()];
  const rows = candidates.flatMap(({ commands }) => commands.rows);
  const { command, action, volume = "any profile" } = spec;
  const named = ({ name, opcode }: Command): boolean =>
    typeof command === "string" ? namesCommand(command, name) : opcode === (command ?? opcode);
  if (!rows.some(named))
    throw new InvalidField(
      ["command"],
      `names ${JSON.stringify(command)}, which ${record ? `${volume} does not have` : "no profile has"}`,
    );
  const { can, usual, onBlocks } = actionOf(spec);
  const rule = new Rule("", spec, false);
  const fits = (subject: Subject): boolean =>
    rule.fits(subject, usual) &&
    (!onBlocks || (subject.range !== undefined && Boolean(can?.some((access) => access === subject.access))));
  if (!rows.some((row) => subjectsOf(row, spec).some(fits)))
    throw new InvalidField(
      ["action"],
      `${action} could never fire, since no command of ${volume} fits it and all of the rule's fields`,
    );
  const reports = ({ modePages }: Profile): boolean => modePages.some(({ code }) => code === EXCEPTIONS_PAGE);
  if (action === "predict-failure" && !candidates.some(reports))
    throw new InvalidField(["action"], `${action} needs a device that reports predictions, which ${volume} is not`);
}
