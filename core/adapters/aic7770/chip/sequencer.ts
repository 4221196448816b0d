import type { SimEvent, Simulation } from "../../../sim/simulation.js";
import { Bit, Reg } from "../registers.js";
import { IdleDetector } from "./idle-detector.js";
import type { Latches } from "./latches.js";
import type { Processor } from "./processor.js";

/** In nanoseconds: a 40 MHz clock divided by five or, in FASTMODE, by four. */
const [CYCLE, FAST_CYCLE] = [125, 100];

export interface SequencerWiring {
  readonly instructionLimit: number;
  /** Before each instruction. */
  trace(address: number): void;
  /** After each instruction. It may pause the sequencer. */
  executed(): void;
  breakpoint(): void;
  runaway(): void;
}

/** When the processor runs: one instruction an event, unless it is paused, or asleep in a loop that waits. */
export class Sequencer {
  /** PAUSEACK. */
  paused = true;
  /** PAUSE, which PAUSEDIS may hold off. */
  #pauseWanted = true;
  #executing = false;
  /** Instructions since anything last happened outside the program. */
  #unbroken = 0;
  #cycle: SimEvent | undefined;
  readonly #simulation: Simulation;
  readonly #latches: Latches;
  readonly #processor: Processor;
  readonly #wiring: SequencerWiring;
  readonly #idle: IdleDetector;

  /** `state` is all of the chip's, of which `latches` are the registers. */
  constructor(simulation: Simulation, state: Buffer, latches: Latches, processor: Processor, wiring: SequencerWiring) {
    this.#simulation = simulation;
    this.#latches = latches;
    this.#processor = processor;
    this.#wiring = wiring;
    this.#idle = new IdleDetector(state);
  }

  reset(): void {
    this.#latches.put(Reg.SEQCTL, Bit.FAILDIS);
    this.#processor.reset();
    this.halt();
  }

  /** SEQCTL. Only the program can change PAUSEDIS. */
  control(value: number, byHost: boolean): void {
    const before = this.#latches.get(Reg.SEQCTL);
    const kept = byHost ? Bit.PAUSEDIS : 0;
    this.#latches.put(Reg.SEQCTL, (value & ~kept & ~Bit.SEQRESET) | (before & kept));
    if (value & Bit.SEQRESET) this.#processor.goTo(0);
    else if ((value ^ before) & Bit.LOADRAM) this.#processor.goTo(this.#processor.next);
  }

  /** The host's PAUSE bit. */
  askPause(wanted: boolean): void {
    this.#pauseWanted = wanted;
    if (!wanted) this.paused = false;
    else if (!this.#latches.has(Reg.SEQCTL, Bit.PAUSEDIS)) this.halt();
    this.stir();
  }

  /** Pauses whatever PAUSEDIS says, as an interrupt does. */
  halt(): void {
    this.paused = this.#pauseWanted = true;
    this.#simulation.cancel(this.#cycle);
    this.#cycle = undefined;
  }

  /** Something has changed that a waiting loop may be looking for. */
  stir(): void {
    this.#idle.forget();
    if (this.#executing) return;
    this.#unbroken = 0;
    this.#schedule();
  }

  get #mayRun(): boolean {
    const latches = this.#latches;
    return !this.paused && !latches.has(Reg.SEQCTL, Bit.LOADRAM) && !latches.has(Reg.HCNTRL, Bit.POWRDN);
  }

  #schedule(): void {
    if (this.#cycle || !this.#mayRun) return;
    this.#cycle = this.#simulation.after(this.#latches.has(Reg.SEQCTL, Bit.FASTMODE) ? FAST_CYCLE : CYCLE, this.#tick);
  }

  readonly #tick = (): void => {
    const [processor, wiring, latches] = [this.#processor, this.#wiring, this.#latches];
    this.#cycle = undefined;
    if (!this.#mayRun) return;
    const address = processor.next;
    wiring.trace(address);
    this.#executing = true;
    processor.execute();
    // Checking only now lets the sequencer go on from a breakpoint.
    if (processor.atBreakpoint) wiring.breakpoint();
    if (++this.#unbroken > wiring.instructionLimit) wiring.runaway();
    wiring.executed();
    this.#executing = false;
    if (latches.has(Reg.SEQCTL, Bit.STEP) || (this.#pauseWanted && !latches.has(Reg.SEQCTL, Bit.PAUSEDIS))) this.halt();
    if (processor.next > address || !this.#idle.circles(processor.next)) this.#schedule();
  };
}
