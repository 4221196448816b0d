import { Process, type Steps } from "../../sim/process.js";
import type { Decoded } from "../../wire/layout.js";
import type { Adapter } from "../adapter.js";
import { BusLogicCommand, BusLogicControl, BusLogicInterrupt, BusLogicPort, BusLogicStatus } from "./registers.js";
import { adapterOptions, Completion, FORMAT_32, mailbox32 } from "./structures.js";

/** More than a start and an abort for every CCB that the driver has out, so that the next one is always free. */
const MAILBOXES = 128;
/** The mailboxes lie at address 0, and take up this much. */
export const MAILBOX_BYTES: number = 2 * MAILBOXES * mailbox32.size;
/** In nanoseconds. */
const POLL_INTERVAL = 5000;
const ALL_TARGETS = 0xff;
const STRICT = 1;

export interface LinkListener {
  ready(): void;
  completed(entry: Decoded<typeof mailbox32>): void;
  /** The board has dropped all CCBs, and is being set up again. */
  busReset(): void;
}

/** The driver's lower half: it sets the board up, serves its interrupts, and works the 32-bit mailboxes. */
export class MailboxLink {
  ready = false;
  readonly #adapter: Adapter;
  readonly #listener: LinkListener;
  #startUp: Process;
  #commandComplete = false;
  #nextOut = 0;
  #nextIn = 0;

  constructor(adapter: Adapter, listener: LinkListener) {
    this.#adapter = adapter;
    this.#listener = listener;
    adapter.interrupt.handler = (): void => this.#serveInterrupt();
    this.#startUp = new Process(adapter.simulation, this.#initialize());
  }

  send(code: number, pointer: number): void {
    mailbox32.encode({ code, pointer }).copy(this.#mailbox(this.#nextOut));
    this.#nextOut = (this.#nextOut + 1) % MAILBOXES;
    this.#adapter.write(BusLogicPort.command, BusLogicCommand.startMailboxes);
  }

  resetBus(): void {
    this.#adapter.write(BusLogicPort.control, BusLogicControl.resetBus);
  }

  *#initialize(): Steps {
    const adapter = this.#adapter;
    adapter.write(BusLogicPort.control, BusLogicControl.softReset);
    adapter.memory.bytes.fill(0, 0, MAILBOX_BYTES);
    this.#nextOut = this.#nextIn = 0;
    yield* this.#command(BusLogicCommand.initializeExtendedMailboxes, FORMAT_32.ring.encode({ count: MAILBOXES }));
    yield* this.#command(BusLogicCommand.setRoundRobin, Buffer.of(STRICT));
    // BUSY is the caller's to see: the board would run the command again, and for ever.
    const options = adapterOptions.encode({ length: adapterOptions.size - 1, noBusyRetry: ALL_TARGETS });
    yield* this.#command(BusLogicCommand.setOptions, options);
    this.ready = true;
    this.#listener.ready();
  }

  *#command(opcode: number, parameters: Buffer): Steps {
    const adapter = this.#adapter;
    const status = (): number => adapter.read(BusLogicPort.status);
    while (!(status() & BusLogicStatus.ready)) yield POLL_INTERVAL;
    this.#commandComplete = false;
    for (const byte of [opcode, ...parameters]) {
      while (status() & BusLogicStatus.parameterBusy) yield POLL_INTERVAL;
      adapter.write(BusLogicPort.command, byte);
    }
    while (!this.#commandComplete) yield POLL_INTERVAL;
  }

  #serveInterrupt(): void {
    const adapter = this.#adapter;
    const cause = adapter.read(BusLogicPort.interrupt);
    adapter.write(BusLogicPort.control, BusLogicControl.clearInterrupt);
    if (cause & BusLogicInterrupt.commandComplete) this.#commandComplete = true;
    if (cause & BusLogicInterrupt.busReset) this.ready = false;
    this.#collect();
    if (!(cause & BusLogicInterrupt.busReset)) return;
    this.#startUp.stop();
    this.#startUp = new Process(adapter.simulation, this.#initialize());
    this.#listener.busReset();
  }

  #collect(): void {
    for (;;) {
      const mailbox = this.#mailbox(MAILBOXES + this.#nextIn);
      const entry = mailbox32.decode(mailbox);
      if (entry.code === Completion.free) return;
      mailbox32.update(mailbox, { code: Completion.free });
      this.#nextIn = (this.#nextIn + 1) % MAILBOXES;
      // "Not found" answers an abort that came too late. The CCB has had its own entry.
      if (entry.code !== Completion.notFound) this.#listener.completed(entry);
    }
  }

  #mailbox(index: number): Buffer {
    return this.#adapter.memory.bytes.subarray(index * mailbox32.size, (index + 1) * mailbox32.size);
  }
}
