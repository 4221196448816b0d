import type { UnitSettings } from "../scsi/logical-unit.js";
import { flag, type Option, type OptionValue, type OptionValues, type VolumeShape } from "../scsi/option.js";
import type { Profile } from "../scsi/profile.js";
import type { ProtectionType } from "../scsi/protection.js";

const MAX_PHYSICAL_EXPONENT = 7;

/** Above what one iSCSI session can have under way, so that TASK SET FULL comes only on request. */
export const queueDepth = {
  name: "queueDepth",
  type: "integer",
  description: "How many commands one initiator may have under way before it gets TASK SET FULL",
  default: 256 as number,
  changes: "live",
  minimum: 1,
  maximum: 1024,
} as const satisfies Option<number>;

const encrypted = flag({
  name: "encrypted",
  description: "Store the blocks under a key, which SANITIZE can destroy",
  changes: "never",
});

const volatileCache = flag({
  name: "volatileCache",
  description: "Lets a power cut take back writes that were not flushed",
  changes: "live",
});

export const physicalBlockSize: Option<number> = {
  name: "physicalBlockSize",
  type: "integer",
  description: "What READ CAPACITY reports: the block size times a power of two",
  changes: "clone",
  clash(bytes, { blockSize }) {
    const exponent = Math.log2(bytes / blockSize);
    if (Number.isInteger(exponent) && exponent >= 0 && exponent <= MAX_PHYSICAL_EXPONENT) return undefined;
    return `must be ${blockSize} times a power of two, up to ${2 ** MAX_PHYSICAL_EXPONENT}`;
  },
};

export const operationSeconds: Option<number> = {
  name: "operationSeconds",
  type: "number",
  description: "The least time that a format, sanitize or self-test takes",
  changes: "live",
  minimum: 0,
  maximum: 86400,
};

function identity(profile: Profile, name: "vendor" | "product" | "revision", length: number): Option<string> {
  return {
    name,
    type: "string",
    description: `The ${name} that INQUIRY reports`,
    default: profile[name],
    changes: "clone",
    form: { pattern: new RegExp(`^[ -~]{1,${length}}$`), words: `1 to ${length} printable ASCII characters` },
    shape: (shaped, text) => ({ ...shaped, [name]: text }),
  };
}

/** The options that every profile has, and then the profile's own. */
export function optionsOf(profile: Profile): Option[] {
  const names = [identity(profile, "vendor", 8), identity(profile, "product", 16), identity(profile, "revision", 4)];
  return [...names, queueDepth, encrypted, volatileCache, ...profile.options];
}

function departures(profile: Profile, values: OptionValues): [Option, OptionValue][] {
  return optionsOf(profile).flatMap((option): [Option, OptionValue][] => {
    const value = values[option.name];
    return value === undefined || value === option.default ? [] : [[option, value]];
  });
}

function refuseValue({ choices, form, minimum, maximum }: Option, value: OptionValue): string | undefined {
  if (choices && !choices.includes(value)) return `must be one of ${choices.join(", ")}`;
  if (form && !form.pattern.test(String(value))) return `must be ${form.words}`;
  if (minimum !== undefined && Number(value) < minimum) return `must be >= ${minimum}`;
  return maximum !== undefined && Number(value) > maximum ? `must be <= ${maximum}` : undefined;
}

/** The first option, of the right type, that the profile lacks, that is out of range, or that clashes. */
export function refuseOptions(profile: Profile, volume: VolumeShape): { name: string; problem: string } | undefined {
  const known = optionsOf(profile).map(({ name }) => name);
  const stray = Object.keys(volume.options).find((name) => !known.includes(name));
  if (stray) return { name: stray, problem: `is not an option of ${profile.name}; those are ${known.join(", ")}` };
  for (const [option, value] of departures(profile, volume.options)) {
    const problem = refuseValue(option, value) ?? option.clash?.(value, volume);
    if (problem) return { name: option.name, problem };
  }
  return undefined;
}

/** The device that checked options make of a profile. With none that shapes it, that is the profile itself. */
export function configure(profile: Profile, values: OptionValues): Profile {
  return departures(profile, values).reduce(
    (shaped, [option, value]) => option.shape?.(shaped, value, values) ?? shaped,
    profile,
  );
}

export function defaultProtection(profile: Profile, options: OptionValues): ProtectionType {
  for (const option of profile.options) {
    const value = options[option.name];
    const type = value === undefined ? undefined : option.protectionType?.(value);
    if (type !== undefined) return type;
  }
  return 0;
}

export function settingsOf(
  volume: VolumeShape & Pick<UnitSettings, "naa" | "protectionType" | "formatDetails" | "readOnly">,
): UnitSettings {
  const { naa, blocks, blockSize, protectionType, formatDetails, removable, readOnly, options } = volume;
  const physicalBytes = options[physicalBlockSize.name] as number | undefined;
  return {
    ...{ naa, blocks, protectionType, formatDetails, removable, readOnly, options },
    queueDepth: Number(options[queueDepth.name] ?? queueDepth.default),
    operationSeconds: options[operationSeconds.name] as number | undefined,
    blocksPerPhysicalBlock: physicalBytes && physicalBytes / blockSize,
  };
}
