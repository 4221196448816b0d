import type { SimEvent, Simulation } from "../../sim/simulation.js";
import { EMPTY } from "../../wire/layout.js";
import type { Interrupts } from "./interrupts.js";
import { BusLogicStatus } from "./registers.js";

/** How long the board's processor takes to notice a byte, in nanoseconds. */
const BYTE_TIME = 1000;

/**
 * How an adapter command ends: with a reply, which may be empty, and then CMDC; without CMDC; with CMDINV; or later,
 * by `CommandPort.reply`.
 */
export type Answer = Buffer | "silent" | "invalid" | "later";

export interface AdapterCommand {
  readonly parameters: number;
  /** It is taken without HARDY too. */
  readonly anyTime?: boolean;
  run(parameters: Buffer): Answer;
}

/** The command/parameter and data-in registers, and their bits of the status register. */
export class CommandPort {
  dataIn = 0;
  readonly #simulation: Simulation;
  readonly #interrupts: Interrupts;
  readonly #commands: Readonly<Record<number, AdapterCommand>>;
  #latched: number | undefined;
  #noticing: SimEvent | undefined;
  /** The command whose parameters are coming in. */
  #incoming: { readonly command: AdapterCommand; readonly parameters: number[] } | undefined;
  #working = false;
  #unread: Buffer = EMPTY;
  #invalid = false;

  constructor(simulation: Simulation, interrupts: Interrupts, commands: Readonly<Record<number, AdapterCommand>>) {
    this.#simulation = simulation;
    this.#interrupts = interrupts;
    this.#commands = commands;
  }

  get replyUnread(): boolean {
    return this.#unread.length > 0;
  }

  get status(): number {
    return (
      (this.#invalid ? BusLogicStatus.commandInvalid : 0) |
      (this.replyUnread ? BusLogicStatus.dataInReady : 0) |
      (this.#latched === undefined ? 0 : BusLogicStatus.parameterBusy) |
      (this.#occupied || this.#incoming ? 0 : BusLogicStatus.ready)
    );
  }

  /** Linux writes START MAILBOX without a look at CPRBSY, so an early byte does not overwrite the one before. */
  write(byte: number): void {
    this.#notice();
    this.#latched = byte;
    this.#noticing = this.#simulation.after(BYTE_TIME, () => this.#notice());
  }

  read(): number {
    const byte = this.dataIn;
    if (this.replyUnread) this.reply(this.#unread.subarray(1));
    return byte;
  }

  reply(bytes: Buffer): void {
    this.#working = false;
    this.#unread = bytes;
    this.dataIn = bytes[0] ?? this.dataIn;
    if (bytes.length === 0) this.#interrupts.post("commandComplete");
  }

  reset(): void {
    this.#simulation.cancel(this.#noticing);
    this.#latched = this.#incoming = undefined;
    this.#working = this.#invalid = false;
    this.#unread = EMPTY;
  }

  get #occupied(): boolean {
    return this.#working || this.replyUnread;
  }

  #notice(): void {
    const byte = this.#latched;
    if (byte === undefined) return;
    this.#simulation.cancel(this.#noticing);
    this.#latched = undefined;
    if (this.#incoming) this.#incoming.parameters.push(byte);
    else this.#begin(byte);
    const incoming = this.#incoming;
    if (!incoming || incoming.parameters.length < incoming.command.parameters) return;
    this.#incoming = undefined;
    this.#conclude(incoming.command.run(Buffer.from(incoming.parameters)));
  }

  #begin(opcode: number): void {
    const command = this.#commands[opcode];
    this.#invalid = false;
    if (command && (command.anyTime || !this.#occupied)) this.#incoming = { command, parameters: [] };
    else this.#conclude("invalid");
  }

  #conclude(answer: Answer): void {
    if (answer === "later") this.#working = true;
    else if (answer === "invalid") {
      this.#invalid = true;
      this.#interrupts.post("commandComplete");
    } else if (answer !== "silent") this.reply(answer);
  }
}
