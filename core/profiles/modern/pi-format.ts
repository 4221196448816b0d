import {
  flag,
  type Option,
  type OptionValues,
  type VolumeShape,
  valueIn,
  type WithDefault,
} from "../../scsi/option.js";
import type { Profile } from "../../scsi/profile.js";
import { DIE_KINDS, type DieKind } from "./die/pages.js";
import { withDataIntegrity } from "./die/shape.js";
import { withDraftProtection } from "./draft03176/shape.js";

const EARLY_FORMATS = ["draft03176", "die"] as const;
type EarlyFormat = (typeof EARLY_FORMATS)[number];
type PiFormat = "t10" | EarlyFormat;

/** Each early format has a flag of its own, and is also a value of `piFormat`. */
export function piFormatOf(options: OptionValues): PiFormat {
  return EARLY_FORMATS.find((name) => options[name] === true || options.piFormat === name) ?? "t10";
}

function clashOf(format: EarlyFormat, { options, protectionType }: VolumeShape): string | undefined {
  const rival = EARLY_FORMATS.find((name) => name !== format && options[name] === true);
  if (rival) return `cannot go with ${rival}, since a block has one kind of protection information`;
  if ((options.piFormat ?? format) !== format) return `cannot go with piFormat ${options.piFormat}`;
  if (options[format] === false) return `cannot be ${format} while the option ${format} is false`;
  return protectionType > 1 ? `cannot go with protectionType ${protectionType}: ${format} has only 0 and 1` : undefined;
}

function shapeAs(format: EarlyFormat, profile: Profile, options: OptionValues): Profile {
  if (format === "draft03176") return withDraftProtection(profile);
  return withDataIntegrity(
    profile,
    valueIn(options, dieKind),
    valueIn(options, dieStacked),
    valueIn(options, dieCrcSeed),
  );
}

function formatFlag(name: EarlyFormat, description: string): Option<boolean> {
  return flag({
    name,
    description,
    changes: "never",
    implied: (options) => piFormatOf(options) === name,
    clash: (_on, volume) => clashOf(name, volume),
    shape: (profile, _on, options) => shapeAs(name, profile, options),
  });
}

const piFormat: Option<PiFormat> = {
  name: "piFormat",
  type: "string",
  description: "The kind of protection information: t10, or the same as the option draft03176 or die",
  default: "t10",
  choices: ["t10", ...EARLY_FORMATS],
  changes: "never",
  implied: piFormatOf,
  clash: (format, volume) => (format === "t10" ? undefined : clashOf(format, volume)),
  // If the flag is set as well, that has shaped the profile.
  shape: (profile, format, options) =>
    format === "t10" || options[format] ? profile : shapeAs(format, profile, options),
};

/** Why a setting of the extension has nothing to act on. */
function idle({ options }: VolumeShape, kinds: readonly DieKind[] = []): string | undefined {
  if (piFormatOf(options) !== "die") return "needs the option die";
  const kind = valueIn(options, dieKind);
  return kinds.includes(kind) ? `cannot go with dieKind ${kind}, which has no DIF for it to act on` : undefined;
}

const dieKind: WithDefault<DieKind> = {
  name: "dieKind",
  type: "string",
  description: "With die: aware (no DIFs), hidden (internal ones), forced (always) or full (as STOR_DIF says)",
  default: "full",
  choices: DIE_KINDS,
  changes: "never",
  protectionType: (kind) => (kind === "forced" ? 1 : undefined),
  clash(kind, volume) {
    const { protectionType } = volume;
    const fits = protectionType === (kind === "forced" ? 1 : 0);
    return idle(volume) ?? (fits ? undefined : `cannot be ${kind} with protectionType ${protectionType}`);
  },
};

const dieStacked: WithDefault<boolean> = flag({
  name: "dieStacked",
  description: "With die: act as a controller that stacks a DIF of its own behind the initiator's",
  clash: (_on, volume) => idle(volume, ["aware", "hidden"]),
});

const dieCrcSeed: WithDefault<number> = {
  name: "dieCrcSeed",
  type: "integer",
  description: "With die: what the CRC starts from, 0 or 65535",
  default: 0,
  choices: [0, 0xffff],
  changes: "never",
  clash: (_seed, volume) => idle(volume, ["aware"]),
};

export const piFormatOptions: readonly Option[] = [
  formatFlag("draft03176", "Protection information as T10/03-176 proposed it"),
  formatFlag("die", "The Data Integrity Extension, a rival proposal that was never standardised"),
  piFormat,
  dieKind,
  dieStacked,
  dieCrcSeed,
];
