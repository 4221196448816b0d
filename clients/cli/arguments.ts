import { InvalidArgumentError } from "commander";
import { parseSize } from "../../core/size.js";
import { typedValue } from "../../core/text.js";

/** Parsers of arguments and option values. Commander puts the name and the value before their complaints. */

export function wholeNumber(text: string): number {
  if (/^(\d+|0x[\da-f]+)$/i.test(text) && Number.isSafeInteger(Number(text))) return Number(text);
  throw new InvalidArgumentError("It must be a whole number.");
}

export function positiveNumber(text: string): number {
  if (wholeNumber(text) > 0) return Number(text);
  throw new InvalidArgumentError("It must be at least 1.");
}

export function seconds(text: string): number {
  if (/^\d{1,6}(\.\d+)?$/.test(text)) return Number(text);
  throw new InvalidArgumentError("It must be a number of seconds.");
}

export function decimal(text: string): number {
  if (/^-?(\d{1,16}(\.\d*)?|\.\d+)$/.test(text)) return Number(text);
  throw new InvalidArgumentError("It must be a number.");
}

export function byteCount(text: string): number {
  const bytes = parseSize(text);
  if (bytes !== undefined && Number.isSafeInteger(bytes)) return bytes;
  throw new InvalidArgumentError("It must be a size, such as 4096, 64MiB or 1.5GB.");
}

/** Stays text, since the server rounds a size with a unit to whole blocks. */
export function sizeText(text: string): string {
  byteCount(text);
  return text;
}

export interface SnapshotName {
  readonly volume: string;
  readonly snapshot: string;
}

export function snapshotName(text: string): SnapshotName {
  const [, volume, snapshot] = /^([^@]+)@([^@]+)$/.exec(text) ?? [];
  if (volume && snapshot) return { volume, snapshot };
  throw new InvalidArgumentError("It must be of the form VOLUME@SNAPSHOT.");
}

export function assignment(text: string, form: string): [name: string, value: string] {
  const [, name, value] = /^([^=]+)=(.+)$/.exec(text) ?? [];
  if (name && value) return [name, value];
  throw new InvalidArgumentError(`It must be of the form ${form}.`);
}

/** `NAME=VALUE`. The name may be in kebab case. With no value, it is undefined. */
export function setting(text: string): [name: string, value: string | number | boolean | undefined] {
  const [, name, value] = /^([^=]+)=(.*)$/.exec(text) ?? [];
  if (name === undefined || value === undefined) throw new InvalidArgumentError("It must be of the form NAME=VALUE.");
  return [
    name.replace(/-(\w)/g, (_, letter: string) => letter.toUpperCase()),
    value === "" ? undefined : typedValue(value),
  ];
}

/** For an option that may be repeated, or an argument that takes the rest. */
export function each<Value>(parse: (text: string) => Value): (text: string, earlier?: Value[]) => Value[] {
  return (text, earlier = []) => [...earlier, parse(text)];
}
