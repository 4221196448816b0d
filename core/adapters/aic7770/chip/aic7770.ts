import type { Simulation } from "../../../sim/simulation.js";
import { Bus } from "../../../spi/bus.js";
import { SpindleError } from "../../../spindle-error.js";
import { type AccessWidth, type Adapter, InterruptLine, type RegisterValue } from "../../adapter.js";
import type { HostMemory } from "../../host-memory.js";
import { Bit, Reg, registerName } from "../registers.js";
import { BLOCKS, decodePort, needsNoPause } from "./address-map.js";
import { CHANNEL_REGISTERS, Channel } from "./channel.js";
import { DataPath } from "./data-path.js";
import { Interrupts } from "./interrupts.js";
import { Latches } from "./latches.js";
import { Processor, STACK_STATE_BYTES } from "./processor.js";
import { ScbArray } from "./scb-array.js";
import { Sequencer } from "./sequencer.js";

export interface Aic7770Options {
  /** One 16-bit channel. By default it is, if the bus is wide and there is no `channelB`. */
  readonly wide?: boolean;
  /** The bus of a second 8-bit channel, in the same simulation. */
  readonly channelB?: Bus;
  /** Default `eisa`. On ISA the registers are spread over eight aliases, and addresses have 24 bits. */
  readonly hostBus?: "eisa" | "isa";
  /** How many instructions may run, with nothing else happening, before the sequencer is stopped. Default 4,000,000. */
  readonly instructionLimit?: number;
}

/** "ADP7770", compressed as EISA has it. */
const BOARD_ID = Buffer.of(0x04, 0x90, 0x77, 0x70);
const STATE_BYTES = 400;
const HOST_CONTROLS = Bit.POWRDN | Bit.SWINT | Bit.IRQMS | Bit.INTEN;

const hex = (value: number): string => `${value.toString(16).toUpperCase()}h`;

function check(bus: Bus, { wide, channelB, hostBus = "eisa", instructionLimit = 1 }: Aic7770Options): void {
  const refuse = (message: string): never => {
    throw new SpindleError("invalid-option", message);
  };
  if (wide && channelB) refuse("a wide channel takes the pins of channel B");
  if (channelB && (channelB === bus || channelB.simulation !== bus.simulation))
    refuse("channelB must be another bus of the same simulation");
  if (hostBus !== "eisa" && hostBus !== "isa") refuse(`hostBus must be eisa or isa, not ${hostBus}`);
  if (!(instructionLimit >= 1)) refuse(`instructionLimit must be at least 1, not ${instructionLimit}`);
}

/** Adaptec's AIC-7770, as US patent 5,659,690 describes it. It starts paused, and without firmware. */
export class Aic7770 implements Adapter {
  readonly simulation: Simulation;
  readonly memory: HostMemory;
  readonly interrupt: InterruptLine;
  /** Hears of each instruction before it runs. A loop that only waits is heard until the sequencer falls asleep. */
  onInstruction: ((address: number, word: number | undefined) => void) | undefined;
  readonly #hostBus: "eisa" | "isa";
  /** What the pins of channel B put into SBLKCTL at a reset. */
  readonly #straps: number;
  readonly #latches: Latches;
  readonly #interrupts: Interrupts;
  readonly #processor: Processor;
  readonly #sequencer: Sequencer;
  readonly #scbs: ScbArray;
  readonly #path: DataPath;
  readonly #channels: readonly [Channel, Channel];

  constructor(bus: Bus, memory: HostMemory, options: Aic7770Options = {}) {
    check(bus, options);
    const { channelB, wide = bus.settings.wide && !channelB, hostBus = "eisa", instructionLimit = 4e6 } = options;
    const state = new Latches(Buffer.alloc(STATE_BYTES));
    const latches = state.part(Reg.SCB);
    this.simulation = bus.simulation;
    this.memory = memory;
    this.interrupt = new InterruptLine(bus.simulation);
    this.#hostBus = hostBus;
    this.#straps = wide ? Bit.SELWIDE : channelB ? Bit.SELBUS1 : 0;
    this.#latches = latches;
    const interrupts = new Interrupts(latches, this.interrupt, () => this.#sequencer.halt());
    this.#interrupts = interrupts;
    this.#scbs = new ScbArray(state, latches);
    this.#processor = new Processor(latches, state.part(STACK_STATE_BYTES), {
      read: (address) => (this.#decodes(address, BLOCKS[address] !== undefined) ? this.#read(address) : 0),
      write: (address, value) => {
        if (this.#decodes(address, (BLOCKS[address] ?? "host") !== "host")) this.#write(address, value, false);
      },
      illegalOpcode: () => interrupts.error(Bit.ILLOPCODE, "illegal opcode"),
    });
    this.#sequencer = new Sequencer(bus.simulation, state.bytes, latches, this.#processor, {
      instructionLimit,
      trace: (address) => this.onInstruction?.(address, this.#processor.word),
      executed: () => this.#endAccess(true),
      breakpoint: () => interrupts.breakpoint(),
      runaway: () => interrupts.fail(0, `stopped after ${instructionLimit} instructions`),
    });
    const changed = (): void => {
      this.#sequencer.stir();
      interrupts.update(this.#channel.interrupting, this.#enabled);
    };
    this.#path = new DataPath(latches, memory, {
      addressBytes: hostBus === "isa" ? 3 : 4,
      mayMaster: () => this.#enabled,
      illegalAccess: () => interrupts.error(Bit.ILLSADDR, "access to a register that DMA is using"),
      badAddress: (address) => interrupts.fail(Bit.ILLHADDR, `DMA outside host memory, at ${hex(address)}`),
      changed,
    });
    const channel = (wires: Bus, second: boolean): Channel =>
      new Channel(wires, state.part(CHANNEL_REGISTERS), this.#path, {
        wide: () => latches.has(Reg.SBLKCTL, Bit.SELWIDE),
        chosen: () => latches.has(Reg.SBLKCTL, Bit.SELBUS1) === second,
        changed,
      });
    this.#channels = [channel(bus, false), channel(channelB ?? new Bus(bus.simulation, bus.settings), true)];
    this.#reset();
  }

  /** A wider access reaches consecutive registers, low byte first. */
  read(offset: number, width: AccessWidth = 1): number {
    let value = 0;
    for (let byte = 0; byte < width; byte++) {
      const address = decodePort(offset + byte, this.#hostBus);
      if (this.#admits(address, "read")) value += this.#read(address) * 2 ** (8 * byte);
      this.#endAccess(false);
    }
    return value;
  }

  write(offset: number, value: number, width: AccessWidth = 1): void {
    for (let byte = 0; byte < width; byte++) {
      const address = decodePort(offset + byte, this.#hostBus);
      if (this.#admits(address, "write")) this.#write(address, (value >>> (8 * byte)) & 0xff, true);
      this.#sequencer.stir();
      this.#endAccess(false);
    }
  }

  /** By on-chip address, with the channel that SBLKCTL has chosen. Scratch RAM and the SCBs are left out. */
  registers(): RegisterValue[] {
    return BLOCKS.flatMap((block, offset) => {
      const name = block && offset !== Reg.SCRATCH && offset !== Reg.SCB && registerName(offset, "read");
      return name ? [{ name, offset, width: 1 as const, value: this.#peek(offset) }] : [];
    });
  }

  get #channel(): Channel {
    return this.#channels[this.#latches.has(Reg.SBLKCTL, Bit.SELBUS1) ? 1 : 0];
  }

  /** Whether the chip may interrupt its host and master its bus. */
  get #enabled(): boolean {
    const latches = this.#latches;
    return (this.#hostBus === "isa" || latches.has(Reg.BCTL, Bit.ENABLE)) && !latches.has(Reg.HCNTRL, Bit.POWRDN);
  }

  /** The RAMs keep their contents. */
  #reset(): void {
    const latches = this.#latches;
    latches.bytes.fill(0, Reg.BID0).set(BOARD_ID, Reg.BID0);
    latches.put(Reg.HCNTRL, Bit.CHIPRST);
    latches.put(Reg.SBLKCTL, this.#straps);
    this.#interrupts.clear(0xff);
    this.#sequencer.reset();
    this.#scbs.reset();
    this.#path.reset();
    for (const channel of this.#channels) channel.reset();
  }

  #decodes(address: number, legal: boolean): boolean {
    if (!legal) this.#interrupts.error(Bit.ILLSADDR, `illegal sequencer address ${hex(address)}`);
    return legal;
  }

  #admits(address: number, access: "read" | "write"): boolean {
    if (!BLOCKS[address]) return false;
    if (this.#sequencer.paused || needsNoPause(address, access)) return true;
    this.#interrupts.error(Bit.ILLHADDR, `host access to ${hex(address)} without a pause`);
    return false;
  }

  #endAccess(bySequencer: boolean): void {
    this.#scbs.endAccess();
    this.#interrupts.update(this.#channel.interrupting, this.#enabled);
    if (bySequencer && this.#interrupts.pausing) this.#sequencer.halt();
  }

  #blockAt(address: number): Channel | Processor | DataPath | ScbArray | undefined {
    switch (BLOCKS[address]) {
      case "channel":
        return this.#channel;
      case "processor":
        return this.#processor;
      case "path":
        return this.#path;
      case "scb":
        return this.#scbs;
      default:
        return undefined;
    }
  }

  #peek(address: number): number {
    const acknowledge = address === Reg.HCNTRL && this.#sequencer.paused ? Bit.PAUSE : 0;
    return this.#blockAt(address)?.peek(address) ?? this.#latches.get(address) | acknowledge;
  }

  #read(address: number): number {
    const value = this.#blockAt(address)?.read(address) ?? this.#peek(address);
    if (address === Reg.DFDAT) this.#channel.settle();
    // A program may be waiting for room in the queue.
    if (address === Reg.QOUTFIFO) this.#sequencer.stir();
    return value;
  }

  #write(address: number, value: number, byHost: boolean): void {
    const block = this.#blockAt(address);
    const latches = this.#latches;
    if (block) block.write(address, value);
    else if (BLOCKS[address] === "latch") latches.put(address, value);
    else if (address === Reg.SBLKCTL) latches.put(address, value & Bit.SELWIDE || value & Bit.SELBUS1);
    else if (address === Reg.SEQCTL) this.#sequencer.control(value, byHost);
    else if (address === Reg.INTSTAT) this.#interrupts.post(value);
    else if (address === Reg.CLRINT) this.#interrupts.clear(value);
    else if (address === Reg.BCTL) latches.put(address, value & (Bit.ACE | Bit.ENABLE));
    else if (address === Reg.HCNTRL) this.#control(value);
    if (address >= Reg.HADDR0 && address <= Reg.HADDR3) this.#channel.loadAddress(address - Reg.HADDR0, value);
    if (address === Reg.BCTL || address === Reg.HCNTRL) this.#path.serveHost();
    if (block === this.#path || BLOCKS[address] === "host" || address === Reg.SBLKCTL) this.#channel.settle();
  }

  #control(value: number): void {
    if (value & Bit.CHIPRST) {
      this.#reset();
    } else {
      this.#latches.put(Reg.HCNTRL, value & HOST_CONTROLS);
      this.#sequencer.askPause((value & Bit.PAUSE) !== 0);
    }
  }
}
