import { Process, type Steps } from "../../../sim/process.js";
import { Line } from "../../../spi/index.js";
import { Bits, Class, get, WORD_BYTES, wordsIn } from "../instruction.js";
import { Common, Dcntl, Istat } from "../registers.js";
import { type Cause, Halt } from "./causes.js";
import { execute, loadMove } from "./execute.js";
import { illegalIf, type Machine, type Parts } from "./machine.js";

/** From the fetch of an instruction to its execution. */
const INSTRUCTION_NANOSECONDS = 250;

/** Hears of an instruction as it starts to execute. */
export type InstructionListener = (address: number, words: readonly number[]) => void;

/**
 * Fetches and executes, one event for each instruction. When it is halted from outside, the instruction before DSP is
 * the one that has not been completed.
 */
export class Processor {
  onInstruction: InstructionListener | undefined;
  readonly #parts: Parts;
  readonly #limit: number;
  readonly #causes = new Set<Cause>();
  #machine: Machine | undefined;
  #process: Process | undefined;

  constructor(parts: Parts, limit: number) {
    this.#parts = parts;
    this.#limit = limit;
  }

  get running(): boolean {
    return this.#machine !== undefined;
  }

  /** From DSP. */
  start(): void {
    const { file, core } = this.#parts;
    this.halt();
    const flags = { atomic: false, stopping: false, moving: false, attentionOwed: false };
    const machine: Machine = { ...this.#parts, ...flags, work: 0, owed: [] };
    this.#machine = machine;
    try {
      this.#process = new Process(core.port.bus.simulation, this.#run(machine, this.#fetch(machine)));
    } catch (error) {
      this.#fault(error);
    }
    if (file.has(file.at.ISTAT, Istat.abort)) this.report("aborted");
  }

  /** For what happens outside an instruction. */
  report(...causes: Cause[]): void {
    const { interrupts } = this.#parts;
    const machine = this.#machine;
    for (const cause of causes) {
      if (!interrupts.halts(cause)) interrupts.latch(cause);
      else if (cause === "attention" && machine?.moving) machine.attentionOwed = true;
      else this.#causes.add(cause);
    }
    if (this.#causes.size === 0) return;
    if (machine?.atomic) machine.stopping = true;
    else this.halt();
  }

  /** Stops at once, even within a handshake, and posts the causes that have gathered. */
  halt(...causes: Cause[]): void {
    const { core, interrupts } = this.#parts;
    const machine = this.#machine;
    this.#process?.stop();
    this.#machine = this.#process = core.bid = undefined;
    if (machine?.moving) core.port.negate(Line.req);
    if (machine?.atomic) core.port.negate(Line.ack);
    core.port.nudge();
    interrupts.post([...this.#causes, ...causes, ...(machine?.owed ?? [])]);
    this.#causes.clear();
  }

  *#run(machine: Machine, fetched: readonly number[]): Steps {
    const { file } = machine;
    try {
      for (let words = fetched; ; words = this.#fetch(machine)) {
        if (machine.stopping) throw new Halt();
        yield INSTRUCTION_NANOSECONDS;
        if (++machine.work > this.#limit) throw new Halt("endless program");
        this.onInstruction?.((file.getWord(Common.DSP) - words.length * WORD_BYTES) >>> 0, words);
        if (this.#machine === machine) yield* execute(machine, words);
        // The program or the listener may have reset or aborted the chip.
        if (this.#machine !== machine) return;
        if (file.has(Common.DCNTL, Dcntl.singleStep)) throw new Halt("single step");
      }
    } catch (error) {
      this.#fault(error);
    }
  }

  #fault(error: unknown): void {
    if (!(error instanceof Halt)) throw error;
    this.halt(...error.causes);
  }

  /** Nothing is cached, since programs patch themselves. */
  #fetch(machine: Machine): number[] {
    const { file, space } = machine;
    const address = file.getWord(Common.DSP);
    illegalIf(address % WORD_BYTES);
    const [first, second] = [space.word(address), space.word(address + WORD_BYTES)];
    const words = wordsIn(first) === 2 ? [first, second] : [first, second, space.word(address + 2 * WORD_BYTES)];
    file.setWord(Common.DSP, address + words.length * WORD_BYTES);
    file.setWord(Common.DBC, first);
    file.setWord(Common.DSPS, second);
    if (get(first, Bits.class) === Class.blockMove) loadMove(machine, first, second);
    return words;
  }
}
