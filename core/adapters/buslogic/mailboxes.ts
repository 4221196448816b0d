import type { SimEvent, Simulation } from "../../sim/simulation.js";
import type { HostMemory } from "../host-memory.js";
import type { Interrupts } from "./interrupts.js";
import { Action, Completion, type Format } from "./structures.js";

/** When to look again at an incoming mailbox that is in use: twice as late each time, from 10 µs to about 1 s. */
const FIRST_LOOK = 10_000;
const LAST_LOOK = 1e9;

export interface Ring {
  readonly format: Format;
  readonly count: number;
  readonly base: number;
}

export interface Outgoing {
  readonly format: Format;
  readonly code: number;
  readonly pointer: number;
}

export interface Incoming {
  readonly code: number;
  readonly pointer: number;
  readonly btstat?: number;
  readonly sdstat?: number;
  /** It raises no interrupt. */
  readonly quiet?: boolean;
}

/** The outgoing and incoming mailboxes in host memory. */
export class Mailboxes {
  ring: Ring | undefined;
  /** Whether a scan stops at the first free outgoing mailbox. */
  strict = false;
  /** Whether a freed outgoing mailbox raises OMBR. */
  announcesFree = false;
  readonly #simulation: Simulation;
  readonly #memory: HostMemory;
  readonly #interrupts: Interrupts;
  readonly #onRoom: () => void;
  /** Completions for which no incoming mailbox is free yet. */
  readonly #backlog: Incoming[] = [];
  #looking: SimEvent | undefined;
  #nextOut = 0;
  #nextIn = 0;

  /** `onRoom` hears that a completion has left the board. */
  constructor(simulation: Simulation, memory: HostMemory, interrupts: Interrupts, onRoom: () => void) {
    this.#simulation = simulation;
    this.#memory = memory;
    this.#interrupts = interrupts;
    this.#onRoom = onRoom;
  }

  get backlog(): number {
    return this.#backlog.length;
  }

  /** Returns false, and changes nothing, for no mailboxes or for any outside host memory. */
  initialize(ring: Ring): boolean {
    if (ring.count === 0 || !this.#memory.dma(ring.base, 2 * ring.count * ring.format.mailbox.size)) return false;
    this.ring = ring;
    this.#nextOut = this.#nextIn = 0;
    return true;
  }

  forget(): void {
    this.ring = undefined;
    this.#backlog.length = 0;
    this.#simulation.cancel(this.#looking);
  }

  /** Frees the next outgoing mailbox that is in use, and gives its contents, unless `accepts` refuses its action. */
  take(accepts: (action: number) => boolean): Outgoing | undefined {
    const { ring } = this;
    if (!ring) return undefined;
    const { format, count } = ring;
    for (let ahead = 0; ahead < (this.strict ? 1 : count); ahead++) {
      const index = (this.#nextOut + ahead) % count;
      const mailbox = this.#mailbox(ring, index);
      const { code, pointer } = format.mailbox.decode(mailbox);
      if (code === Action.free) continue;
      if (!accepts(code)) break;
      format.mailbox.update(mailbox, { code: Action.free });
      this.#nextOut = (index + 1) % count;
      if (this.announcesFree) this.#interrupts.post("mailboxReady");
      return { format, code, pointer };
    }
    return undefined;
  }

  post(entry: Incoming): void {
    this.#backlog.push(entry);
    this.deliver();
  }

  /** Nothing tells the board that the host has freed a mailbox, so it looks for a while after each call. */
  deliver(wait: number = FIRST_LOOK): void {
    const { ring } = this;
    this.#simulation.cancel(this.#looking);
    for (let entry = this.#backlog[0]; ring && entry; entry = this.#backlog[0]) {
      const { mailbox: layout, space } = ring.format;
      const mailbox = this.#mailbox(ring, ring.count + this.#nextIn);
      if (layout.decode(mailbox).code !== Completion.free) {
        if (wait < LAST_LOOK) this.#looking = this.#simulation.after(wait, () => this.deliver(2 * wait));
        return;
      }
      layout.encode({ ...entry, pointer: entry.pointer % space }).copy(mailbox);
      this.#backlog.shift();
      this.#nextIn = (this.#nextIn + 1) % ring.count;
      if (!entry.quiet) this.#interrupts.post("mailboxLoaded");
      this.#onRoom();
    }
  }

  #mailbox({ base, format }: Ring, index: number): Buffer {
    const { size } = format.mailbox;
    return this.#memory.bytes.subarray(base + index * size, base + (index + 1) * size);
  }
}
