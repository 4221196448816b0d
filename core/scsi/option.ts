import type { Profile } from "./profile.js";
import type { ProtectionType } from "./protection.js";

export type OptionValue = boolean | number | string;
export type OptionValues = Readonly<Record<string, OptionValue | undefined>>;

/** What a volume is to be made of, as far as an option can clash with it. */
export interface VolumeShape {
  readonly blocks: number;
  readonly blockSize: number;
  readonly protectionType: number;
  readonly removable: boolean;
  readonly options: OptionValues;
}

/** One of a volume's `options`. Profiles that share a name give it the same type. */
export interface Option<T extends OptionValue = OptionValue> {
  readonly name: string;
  readonly type: "boolean" | "integer" | "number" | "string";
  readonly description: string;
  readonly default?: T;
  /** `live`: at any time. `clone`: only for a new volume or a clone. `never`: stored data depends on it. */
  readonly changes: "live" | "clone" | "never";
  readonly minimum?: number;
  readonly maximum?: number;
  readonly choices?: readonly T[];
  /** What text must match, and the same in words. */
  readonly form?: { readonly pattern: RegExp; readonly words: string };
  /** Its value while it is left out, where another option says the same thing. */
  implied?(options: OptionValues): T | undefined;
  /** For a value other than the default: the protection type of a new volume that names none. */
  protectionType?(value: T): ProtectionType | undefined;
  /** For a value other than the default: what it cannot go with, as the end of a sentence that starts with its name. */
  clash?(value: T, volume: VolumeShape): string | undefined;
  /** For a value other than the default: the device that results. It is asked once, so not of a `live` option. */
  shape?(profile: Profile, value: T, options: OptionValues): Profile;
}

export type WithDefault<T extends OptionValue> = Option<T> & { readonly default: T };

/** A boolean that is off by default, and by default fixed once the volume exists. */
export function flag(
  option: Pick<Option<boolean>, "name" | "description"> & Partial<Option<boolean>>,
): WithDefault<boolean> {
  return { type: "boolean", changes: "clone", default: false, ...option };
}

export function valueIn<T extends OptionValue>(options: OptionValues | undefined, option: WithDefault<T>): T {
  return (options?.[option.name] as T | undefined) ?? option.default;
}
