import type { Agreement } from "../../../spi/index.js";
import { SpindleError } from "../../../spindle-error.js";
import { link, type Program } from "../assembler/program.js";
import type { ScriptsAdapter } from "../chip/adapter.js";
import { MODELS, type Model, registersFor, type TransferRegisters } from "../chip/models.js";
import { Bits, get, WORD_BYTES } from "../instruction.js";
import { Common, Istat, R8XX, R700 } from "../registers.js";
import { driverProgram, MOVES, type Move } from "./program.js";
import { setUp } from "./setup.js";

export type Entry = "idle" | "select" | "spoken" | "attention" | "accept" | "protest" | "dataOut" | "leave";

/** How far a block move has come. Its bytes are good until the program is started again. */
export interface Progress {
  readonly move: Move;
  readonly bytes: Buffer;
}

const INSTRUCTION_BYTES = 8;
const COUNT_BYTES = 3;
const TABLE = 0x400;
/** Only one task is connected at a time, so one buffer for each phase does for all. */
const BUFFERS: Readonly<Record<Move, number>> = {
  status: 0x500,
  messageIn: 0x504,
  messageOut: 0x600,
  command: 0x800,
  dataIn: 0x1000,
  dataOut: 0x11000,
};
export const DATA_BYTES = 0x10000;
export const DRIVER_MEMORY = BUFFERS.dataOut + DATA_BYTES;

const programs = new Map<Model, Program>();

/** The driver's dealings with the chip: it loads the program, gives it operands, starts it and sees how far it came. */
export class Host {
  readonly model: Model;
  readonly #adapter: ScriptsAdapter;
  readonly #memory: Buffer;
  readonly #id: number;
  readonly #symbols: ReadonlyMap<string, number>;
  readonly #moveAt: ReadonlyMap<number, Move>;
  readonly #counts = new Map<Move, number>();
  readonly #settings = new WeakMap<Agreement, TransferRegisters>();

  constructor(adapter: ScriptsAdapter, id: number) {
    if (adapter.memory.bytes.length < DRIVER_MEMORY)
      throw new SpindleError("invalid-option", `the driver needs ${DRIVER_MEMORY} bytes of host memory`);
    this.model = MODELS[adapter.chip];
    this.#adapter = adapter;
    this.#memory = adapter.memory.bytes;
    this.#id = id;
    const program = programs.get(this.model) ?? driverProgram(this.model);
    programs.set(this.model, program);
    this.#symbols = new Map(program.symbols.map(({ name, value }) => [name, value]));
    this.#moveAt = new Map((Object.keys(MOVES) as Move[]).map((move) => [this.#address(move), move]));
    link(program, { address: 0 }).copy(this.#memory);
    setUp(adapter, id, false);
    if (this.model.is8xx) adapter.write(R8XX.DSA, TABLE, 4);
  }

  /** After a reselection. */
  get caller(): number {
    if (this.model.is8xx) return this.#adapter.read(R8XX.SSID) & 0xf;
    return 31 - Math.clz32(this.#adapter.read(Common.SFBR) & ~(1 << this.#id));
  }

  get vector(): number {
    return this.#adapter.read(Common.DSPS, 4);
  }

  start(entry: Entry): void {
    this.#adapter.write(Common.DSP, this.#address(entry), 4);
  }

  isAt(label: "idle" | "dispatch"): boolean {
    return this.#stoppedAt === this.#address(label);
  }

  /** Has the chip interrupt soon. SIGP ends only a WAIT, and the 53C700 lacks it. */
  poke(idle: boolean): void {
    const istat = this.model.is8xx ? R8XX.ISTAT : R700.ISTAT;
    if (this.#adapter.read(istat) & (Istat.dmaPending | Istat.scsiPending | Istat.abort)) return;
    this.#adapter.write(istat, idle && this.model.is8xx ? Istat.signal : Istat.abort);
  }

  /** Goes on with the instruction that ABRT has cut short. */
  resume(): void {
    const move = this.#moveAt.get(this.#stoppedAt);
    if (move) this.#operands(move, this.#residue, this.#adapter.read(Common.DNAD, 4));
    this.#adapter.write(Common.DSP, this.#stoppedAt, 4);
  }

  agree(agreement: Agreement): void {
    const { sxfer, clocking } = this.#settingsFor(agreement);
    this.#adapter.write(Common.SXFER, sxfer);
    if (this.model.is8xx) this.#adapter.write(R8XX.SCNTL3, clocking);
  }

  /** Names the target of the next SELECT. */
  aim(id: number, agreement: Agreement): void {
    const { sxfer, clocking } = this.#settingsFor(agreement);
    if (this.model.is8xx) this.#memory.set([0, sxfer, id, clocking], this.#entry("select"));
    else this.#memory[this.#entry("select") + Bits.idMask.shift / 8] = 1 << id;
  }

  /** Prepares a move, with the bytes that it is to send or the room that it has. */
  arm(move: Move, content: Buffer | number): void {
    const count = typeof content === "number" ? content : content.copy(this.#memory, BUFFERS[move]);
    this.#counts.set(move, count);
    this.#operands(move, count, BUFFERS[move]);
  }

  /** The move in which the chip has halted, or which it had just completed. */
  progress(): Progress | undefined {
    const within = this.#moveAt.get(this.#stoppedAt);
    const move = within ?? this.#moveAt.get(this.#stoppedAt - INSTRUCTION_BYTES);
    const count = move ? (this.#counts.get(move) ?? 0) - (within ? this.#residue : 0) : 0;
    return move && count > 0 ? { move, bytes: this.#memory.subarray(BUFFERS[move], BUFFERS[move] + count) } : undefined;
  }

  get #stoppedAt(): number {
    return this.#adapter.read(Common.DSP, 4) - INSTRUCTION_BYTES;
  }

  get #residue(): number {
    return get(this.#adapter.read(Common.DBC, 4), Bits.count);
  }

  #settingsFor(agreement: Agreement): TransferRegisters {
    const settings = this.#settings.get(agreement) ?? registersFor(this.model, agreement);
    this.#settings.set(agreement, settings);
    return settings;
  }

  #operands(move: Move, count: number, address: number): void {
    this.#memory.writeUIntLE(count, this.#entry(move), COUNT_BYTES);
    this.#memory.writeUInt32LE(address, this.#entry(move) + WORD_BYTES);
  }

  #entry(name: Move | "select"): number {
    return this.model.is8xx ? TABLE + this.#address(`${name}Entry`) : this.#address(name);
  }

  #address(name: string): number {
    return this.#symbols.get(name) as number;
  }
}
