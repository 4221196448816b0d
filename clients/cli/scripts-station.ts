import { architectureNamed } from "../../core/adapters/scripts/architectures.js";
import type { Program } from "../../core/adapters/scripts/assembler/program.js";
import { MODELS } from "../../core/adapters/scripts/chip/models.js";
import { describe } from "../../core/adapters/scripts/describe.js";
import { setUp } from "../../core/adapters/scripts/driver/setup.js";
import { ScriptsAdapter, type ScriptsChip } from "../../core/adapters/scripts/index.js";
import { hex, WORD_BYTES } from "../../core/adapters/scripts/instruction.js";
import { Common, R8XX, Scntl0 } from "../../core/adapters/scripts/registers.js";
import type { Bus } from "../../core/spi/index.js";
import { usageError } from "./output.js";
import type { ProgramLayout } from "./scripts-layout.js";

export interface Executed {
  readonly type: "instruction";
  /** In simulated nanoseconds. */
  readonly time: number;
  readonly id: number;
  readonly address: number;
  readonly label: string | undefined;
  readonly words: readonly number[];
  readonly text: string;
  /** The names that the source used in it, other than labels. */
  readonly symbols: readonly string[];
}

export interface Halted {
  readonly causes: readonly string[];
  readonly dsp: number;
  readonly dsps: number;
  readonly dbc: number;
}

const NARROW = ["810", "810A", "815", "860"];

function chipFor({ architecture }: Program, wanted: ScriptsChip | undefined): ScriptsChip {
  const chip = wanted ?? (architecture === "700" ? "53c700" : NARROW.includes(architecture) ? "53c810a" : "53c875");
  if (architecture === "710" || (architecture === "700") === MODELS[chip].is8xx)
    throw usageError(`a program for the 53C${architecture} cannot run on a ${chip}, whose registers and IDs differ`);
  return chip;
}

/** A chip on the bus, set up as a driver would, with a program whose instructions are recorded. */
export class Station {
  readonly adapter: ScriptsAdapter;
  readonly executed: Executed[] = [];

  constructor(bus: Bus, id: number, program: Program, layout: ProgramLayout, wanted?: ScriptsChip) {
    const chip = chipFor(program, wanted);
    const adapter = new ScriptsAdapter(bus, layout.memory, { chip, id, instructionLimit: Number.POSITIVE_INFINITY });
    this.adapter = adapter;
    setUp(adapter, id, true);
    if (MODELS[chip].is8xx) adapter.write(R8XX.DSA, layout.table, 4);
    const labels = new Map(
      program.symbols.flatMap(({ kind, name, value }) => (kind === "label" ? [[value, name]] : [])),
    );
    const place = (address: number): string => labels.get(address) ?? hex(address);
    const names: string[][] = program.words.map(() => []);
    for (const { name, kind, uses } of program.symbols)
      if (kind !== "label") for (const { word } of uses) names[word]?.push(name);
    const architecture = architectureNamed(chip);
    adapter.onInstruction = (address, words): void => {
      const target = (adapter.read(Common.SCNTL0) & Scntl0.target) !== 0;
      const text = describe(words, { architecture, address, target, place });
      const symbols = names.slice(address / WORD_BYTES, address / WORD_BYTES + words.length).flat();
      const time = bus.simulation.now;
      this.executed.push({ type: "instruction", time, id, address, label: labels.get(address), words, text, symbols });
    };
  }

  get state(): Halted {
    const word = (offset: number): number => this.adapter.read(offset, 4);
    const dbc = word(Common.DBC) & 0xffffff;
    return { causes: this.adapter.causes, dsp: word(Common.DSP), dsps: word(Common.DSPS), dbc };
  }

  start(address: number): void {
    this.adapter.write(Common.DSP, address, 4);
  }
}
