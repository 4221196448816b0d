import { SpindleError } from "../../spindle-error.js";
import { byteNames, REGISTERS, type Register } from "./registers.js";

/** What some chips lack, in the words of an error message. */
export const FEATURES = {
  relative: "relative addressing",
  registerMoves: "register moves",
  tables: "table indirect addressing",
  carry: "carry",
  memoryMoves: "MOVE MEMORY",
  encodedIds: "encoded IDs",
  onTheFly: "INTFLY",
  shifts: "SHL, SHR or XOR",
  loadStore: "LOAD, STORE or NOFLUSH",
  wide: "CHMOV",
  sfbrOperand: "SFBR as an operand",
} as const;
export type Feature = keyof typeof FEATURES;

export interface Architecture {
  /** As ARCH has it. */
  readonly name: string;
  readonly features: ReadonlySet<Feature>;
  readonly registers: readonly Register[];
  /** By the name of a byte or of a whole register. */
  readonly offsets: ReadonlyMap<string, number>;
}

/** The manuals deny the 53C700 these two, but the drivers of the BSDs rely on them. */
const OF_700: Feature[] = ["relative", "registerMoves"];
const OF_710: Feature[] = [...OF_700, "tables", "carry", "memoryMoves"];
const OF_810: Feature[] = [...OF_710, "encodedIds", "onTheFly", "shifts"];

function family(names: string[], registers: readonly Register[], features: Feature[]): Architecture[] {
  const offsets = new Map([...registers.map(({ name, offset }) => [name, offset] as const), ...byteNames(registers)]);
  return names.map((name) => ({ name, registers, offsets, features: new Set(features) }));
}

const ARCHITECTURES: readonly Architecture[] = [
  ...family(["700"], REGISTERS.of700, OF_700),
  ...family(["710"], REGISTERS.of710, OF_710),
  ...family(["720", "825"], REGISTERS.wide, [...OF_810, "wide"]),
  ...family(["770"], REGISTERS.enhanced, [...OF_810, "wide"]),
  ...family(["810", "815"], REGISTERS.narrow, OF_810),
  ...family(["810A", "860"], REGISTERS.narrow, [...OF_810, "loadStore"]),
  ...family(["825A", "875", "876", "885", "895"], REGISTERS.enhanced, [...OF_810, "wide", "loadStore", "sfbrOperand"]),
];

/** Takes "810A" or "53c810a". With `strict`, a 53C700 has only what its manual gives it. */
export function architectureNamed(name: string, strict = false): Architecture {
  const found = ARCHITECTURES.find((other) => other.name === name.toUpperCase().replace(/^(SYM|NCR)?53C/, ""));
  if (found) return strict && found.name === "700" ? { ...found, features: new Set() } : found;
  const known = ARCHITECTURES.map((other) => other.name).sort();
  throw new SpindleError("invalid-argument", `there is no architecture ${name}; there are ${known.join(", ")}`);
}

export const isRegisterName = (name: string): boolean => ARCHITECTURES.some(({ offsets }) => offsets.has(name));
