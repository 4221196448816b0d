import { setImmediate } from "node:timers/promises";
import type { ScriptsChip, ScriptsProgram } from "../../core/adapters/scripts/index.js";
import { hex } from "../../core/adapters/scripts/instruction.js";
import { Simulation } from "../../core/sim/simulation.js";
import { Bus } from "../../core/spi/bus.js";
import { configure } from "../../core/spi/settings.js";
import { TargetPort } from "../../core/spi/target/target-port.js";
import { type Span, Timeline } from "../../core/spi/timeline.js";
import { SpindleError } from "../../core/spindle-error.js";
import { type Backend, iscsiVolume, memoryVolume } from "../adapters/index.js";
import type { DiskSession } from "../initiator/index.js";
import { HexDump } from "./hex-dump.js";
import { printReport, usageError } from "./output.js";
import { saveFile } from "./save-file.js";
import { readInput, readProgram } from "./scripts-files.js";
import { MEMORY_BYTES, ProgramLayout } from "./scripts-layout.js";
import { type Executed, type Halted, Station } from "./scripts-station.js";
import { withSession } from "./scsi-login.js";

interface RunFlags {
  volume?: string;
  target?: string;
  chip?: ScriptsChip;
  entry?: string;
  set?: [name: string, value: number][];
  bytes?: [place: string, hex: string][];
  load?: [place: string, file: string][];
  dump?: string[];
  save?: [range: string, file: string][];
  limit: number;
  json?: boolean;
}

type Event = Executed | (Span & { readonly type: "phase"; readonly time: number });
type Ending = "halted" | "limit" | "stalled";

const [INITIATOR_ID, TARGET_ID] = [7, 0];
const HIGHEST_LIMIT = 500_000;
/** A SELECT and a move make the most phases: arbitration, selection and their own. */
const PHASES_PER_INSTRUCTION = 4;
const EVENTS_BETWEEN_TURNS = 64;

async function contentsOf({ bytes = [], load = [] }: RunFlags): Promise<Map<string, Buffer>> {
  const contents = new Map<string, Buffer>();
  for (const [place, file] of load) contents.set(place, await readInput(file, MEMORY_BYTES));
  for (const [place, text] of bytes) {
    const digits = text.replace(/\b0x|[\s,:]/gi, "");
    if (!/^([\da-f]{2})+$/i.test(digits)) throw usageError(`--bytes ${place} needs two hex digits for each byte`);
    contents.set(place, Buffer.from(digits, "hex"));
  }
  return contents;
}

function entryOf({ symbols }: ScriptsProgram, entry: string | undefined): number {
  const labels = symbols.filter(({ kind }) => kind === "label");
  const address = entry === undefined ? 0 : labels.find(({ name }) => name === entry)?.value;
  if (address !== undefined) return address;
  throw usageError(`the program has no label ${entry}; it has ${labels.map(({ name }) => name).join(", ") || "none"}`);
}

/** Takes the unit attention of the power-on, which a short program would not expect. */
function withoutAttention(backend: Backend): Promise<Backend> {
  return new Promise((resolve) => {
    const end = (): void => resolve(backend);
    const testUnitReady = {
      initiator: INITIATOR_ID,
      lun: 0,
      tag: 0,
      attribute: "simple",
      cdb: Buffer.alloc(16),
    } as const;
    backend.execute({ ...testUnitReady, dataInSize: 0, dataOutSize: 0, receive: end, abandon: end, complete: end });
  });
}

/** Runs until the first station halts. A volume's real time is no simulated time. */
async function drive(simulation: Simulation, stations: Station[], limit: number, errors: unknown[]): Promise<Ending> {
  for (let events = 1; stations[0]?.adapter.running; events++) {
    if (errors.length > 0) break;
    if (stations.some(({ executed }) => executed.length >= limit)) return "limit";
    if (!simulation.waitsForOutside) {
      if (!simulation.step()) return "stalled";
      continue;
    }
    const stepped = simulation.step();
    if (stepped && events % EVENTS_BETWEEN_TURNS !== 0) continue;
    // A unit that waits for data-out counts as outside work, so this cannot simply wait for its end.
    await setImmediate();
    if (!stepped && !simulation.next && simulation.waitsForOutside && !(await work(simulation))) return "stalled";
  }
  return "halted";
}

/** Resolves to false if the process has nothing left that could bring any. */
function work(simulation: Simulation): Promise<boolean> {
  return new Promise((resolve) => {
    const giveUp = (): void => resolve(false);
    process.once("beforeExit", giveUp);
    simulation.onWork = (): void => {
      simulation.onWork = undefined;
      process.off("beforeExit", giveUp);
      resolve(true);
    };
  });
}

function lineOf(event: Event): string {
  const time = (event.time / 1000).toFixed(2).padStart(10);
  if (event.type === "instruction") {
    const names = event.symbols.length > 0 ? `  ; ${event.symbols.join(", ")}` : "";
    const label = event.label === undefined ? "" : `${event.label}:`;
    return `${time}  ID ${event.id}  ${hex(event.address, 4).slice(2)}  ${label.padEnd(12)} ${event.text}${names}`;
  }
  const size = event.phase.includes("data") && `${event.bytes} bytes`;
  const who = event.phase.endsWith("selection") && `initiator ${event.initiator}, target ${event.target}`;
  const detail = [size, who, event.detail].filter(Boolean).join(", ");
  return `${time}  bus   ${event.phase.replaceAll("-", " ").toUpperCase()}${detail ? `: ${detail}` : ""}`;
}

function problemOf(ending: Ending, { causes, dsp, dbc }: Halted, last: Executed | undefined): string | undefined {
  const where = last ? `${last.text}, at ${hex(last.address)}` : "its start";
  if (ending === "limit") return `the program has not ended within --limit instructions; it was at ${where}`;
  if (ending === "stalled") return `the program waits for ever in ${where}`;
  if (causes.length === 1 && causes[0] === "INT instruction") return undefined;
  return `the chip has halted (${causes.join(", ") || "reset"}) after ${where}; DSP is ${hex(dsp)} and DBC ${dbc}`;
}

async function trace(
  program: ScriptsProgram,
  layout: ProgramLayout,
  flags: RunFlags,
  session?: DiskSession,
): Promise<void> {
  const dumps = (flags.dump ?? []).map((place) => ({ place, ...layout.range(place) }));
  const saves = (flags.save ?? []).map(([place, file]) => ({ file, ...layout.range(place) }));
  const simulation = new Simulation();
  const bus = new Bus(simulation, configure({ generation: "ultra" }));
  const timeline = new Timeline(bus, PHASES_PER_INSTRUCTION * flags.limit);
  const initiator = new Station(bus, INITIATOR_ID, program, layout, flags.chip);
  const stations = [initiator];
  const errors: unknown[] = [];
  const onError = (error: unknown): void => void errors.push(error);
  if (flags.target === undefined) {
    const backend = await (session
      ? iscsiVolume(simulation, session, { onError })
      : withoutAttention(memoryVolume(simulation, { onError })));
    new TargetPort(bus, TARGET_ID, backend, bus.settings);
  } else {
    const served = await readProgram(flags.target, {});
    const target = new Station(bus, TARGET_ID, served, new ProgramLayout(served, new Map(), new Map()));
    stations.push(target);
    target.start(0);
  }
  initiator.start(entryOf(program, flags.entry));
  const ending = await drive(simulation, stations, flags.limit, errors);
  if (errors.length > 0) throw errors[0];

  const phases = timeline.spans().map((span): Event => ({ type: "phase", time: span.start, ...span }));
  const events = [...stations.flatMap(({ executed }) => executed), ...phases].sort((a, b) => a.time - b.time);
  const { state, executed, adapter } = initiator;
  const problem = problemOf(ending, state, executed.at(-1));
  const lines = [
    [`${adapter.chip}, with times in microseconds`],
    [...layout.buffers].map(([name, { address }]) => `${name} is at ${hex(address)}`),
    events.map(lineOf),
    problem ? [] : [`Halted by INT ${hex(state.dsps)} after ${executed.length} instructions.`],
    dumps.flatMap(({ place, address, bytes }) => {
      const dump = new HexDump(address);
      return [`${place}:`, ...dump.push(bytes), ...dump.end()];
    }),
  ].flat();
  const shown = dumps.map(({ place, address, bytes }) => ({ place, address, hex: bytes.toString("hex") }));
  await printReport({ json: { chip: adapter.chip, ending, ...state, trace: events, dumps: shown }, lines }, flags);
  for (const { file, bytes } of saves) await saveFile(file, bytes);
  if (problem) throw new SpindleError("script-failed", problem);
}

export async function runProgram(file: string, flags: RunFlags): Promise<void> {
  if (flags.limit > HIGHEST_LIMIT) throw usageError(`--limit is at most ${HIGHEST_LIMIT}`);
  const program = await readProgram(file, { architecture: flags.chip });
  if (program.words.length === 0) throw usageError(`${file} has no instructions`);
  const layout = new ProgramLayout(program, new Map(flags.set), await contentsOf(flags));
  if (flags.volume === undefined) await trace(program, layout, flags);
  else await withSession(flags.volume, {}, (session) => trace(program, layout, flags, session));
}
