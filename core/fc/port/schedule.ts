import type { Arbiter } from "./arbiter.js";
import type { Transmission } from "./port.js";
import { type Entry, TransmitQueue } from "./transmit-queue.js";

export interface Policy {
  readonly fair: boolean;
  readonly commandQueuing: boolean;
  readonly commandArbitration: boolean;
  readonly commandPreemption: boolean;
}

export const FAIR: Policy = { fair: true, commandQueuing: false, commandArbitration: false, commandPreemption: false };

function isCommand(entry: Entry | undefined): boolean {
  return entry?.transmission.kind === "command";
}

/** Decides when a port arbitrates, whom it opens, what it sends there, and whether it keeps the loop afterwards. */
export class Schedule {
  readonly queue: TransmitQueue;
  /** What the port is in the middle of. */
  current: Entry | undefined;
  readonly #policy: Policy;
  readonly #arbiter: Arbiter;
  /** Whether this tenancy may carry more than commands. */
  #entitled = false;
  /** The serial numbers of the first entries to arrive after the win, and after the OPN. */
  #wonAt = 0;
  #openedAt = 0;
  /** Data that made way for a command, and has the loop back afterwards. */
  #preempted: Entry | undefined;

  constructor(policy: Policy, arbiter: Arbiter) {
    this.#policy = policy;
    this.#arbiter = arbiter;
    this.queue = new TransmitQueue(policy.commandQueuing);
  }

  get mayArbitrate(): boolean {
    const { head } = this.queue;
    if (!head) return false;
    return this.#arbiter.access || !this.#policy.fair || (this.#policy.commandArbitration && isCommand(head));
  }

  /** What to open for, having just won. */
  won(): Entry | undefined {
    this.#entitled = this.#arbiter.access || !this.#policy.fair;
    this.#wonAt = this.queue.serial;
    if (!this.#policy.commandArbitration) this.#arbiter.spendTurn();
    return this.#entitled ? this.queue.head : this.queue.firstCommand();
  }

  opening(entry: Entry): void {
    this.#openedAt = this.queue.serial;
    if (entry === this.#preempted) this.#preempted = undefined;
    this.#begin(entry);
  }

  /** What the owner sends next in its circuit with `peer`. */
  nextAsOwner(peer: number): Entry | undefined {
    const { current, queue } = this;
    if (current?.transmission.dedicated || isCommand(current)) return current;
    const command = this.#policy.commandPreemption ? queue.firstCommand() : undefined;
    if (command) {
      this.#preempted ??= current;
      this.current = undefined;
      return command.transmission.destination === peer ? this.#begin(command) : undefined;
    }
    if (current) return current;
    const next = queue.firstFor(peer);
    if (!next || !(this.#entitled || isCommand(next))) return undefined;
    // Taking on all that arrives during the circuit would let two ports keep the loop for ever.
    const inTurn = next.serial < this.#openedAt || (next === queue.head && !this.#arbiter.contended);
    if (next === this.#preempted) this.#preempted = undefined;
    else if (!inTurn) return undefined;
    return this.#begin(next);
  }

  /** What an opened port sends back in a full-duplex circuit. */
  nextAsOpened(peer: number): Entry | undefined {
    const next = this.current ?? this.queue.firstFor(peer);
    this.current = next?.transmission.dedicated ? undefined : next;
    return this.current;
  }

  /** What the owner keeps the loop for, through TRANSFER. */
  transferTo(): Entry | undefined {
    const { head } = this.queue;
    const command = this.#policy.commandPreemption ? this.queue.firstCommand() : undefined;
    if (command || this.#preempted) return command ?? this.#preempted;
    if (!head) return undefined;
    if (this.#policy.commandArbitration && isCommand(head)) return head;
    return !this.#policy.fair && head.serial < this.#wonAt ? head : undefined;
  }

  remove(entry: Entry): void {
    this.queue.remove(entry);
    if (entry === this.current) this.current = undefined;
    if (entry === this.#preempted) this.#preempted = undefined;
  }

  withdraw(test: (transmission: Transmission) => boolean): Transmission[] {
    if (this.current && test(this.current.transmission)) this.current = undefined;
    if (this.#preempted && test(this.#preempted.transmission)) this.#preempted = undefined;
    return this.queue.withdraw(test);
  }

  /** The port no longer has the loop, nor any circuit. */
  released(): void {
    this.current = undefined;
    this.#preempted = undefined;
  }

  #begin(entry: Entry): Entry {
    if (!isCommand(entry)) this.#arbiter.spendTurn();
    this.current = entry;
    return entry;
  }
}
