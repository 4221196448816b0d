import type { SimEvent, Simulation } from "../../sim/simulation.js";
import type { Bus } from "../../spi/index.js";
import { EMPTY } from "../../wire/layout.js";
import { type AccessWidth, type Adapter, InterruptLine, type RegisterValue } from "../adapter.js";
import type { HostMemory } from "../host-memory.js";
import { checkNarrowId } from "../narrow-ids.js";
import { CommandPort } from "./command-port.js";
import { Commands } from "./commands.js";
import { Dispatcher } from "./dispatcher.js";
import { Interrupts } from "./interrupts.js";
import { BusLogicControl, BusLogicPort, BusLogicStatus } from "./registers.js";
import { ScsiSide } from "./scsi-side.js";

export interface BusLogicOptions {
  /** The board's SCSI ID. Default 7. */
  readonly id?: number;
}

/** How long DACT stays set, in nanoseconds. Linux waits to see it after a soft reset too. */
const SELF_TEST_TIME = 2e6;
const SOFT_RESET_TIME = 200_000;
/** No BIOS drive, and no extended translation. */
const GEOMETRY = 0x00;
const NO_PORT = 0xff;

/** A BusLogic MultiMaster host adapter. Its ports are 8 bits wide, and a wider access takes the next ones too. */
export class BusLogicAdapter implements Adapter {
  readonly simulation: Simulation;
  readonly memory: HostMemory;
  readonly interrupt: InterruptLine;
  readonly #interrupts: Interrupts;
  readonly #scsi: ScsiSide;
  readonly #dispatcher: Dispatcher;
  readonly #commands: Commands;
  readonly #port: CommandPort;
  /** The end of a reset or self-test that is under way. */
  #testing: SimEvent | undefined;

  constructor(bus: Bus, memory: HostMemory, { id = 7 }: BusLogicOptions = {}) {
    checkNarrowId("buslogic", id);
    const { simulation } = bus;
    this.simulation = simulation;
    this.memory = memory;
    this.interrupt = new InterruptLine(simulation);
    this.#interrupts = new Interrupts(this.interrupt, () => this.#port.replyUnread);
    this.#scsi = new ScsiSide(bus, id, (flush) => this.#noticeBusReset(flush));
    this.#dispatcher = new Dispatcher(simulation, memory, this.#interrupts, this.#scsi);
    this.#commands = new Commands({
      memory,
      scsi: this.#scsi,
      dispatcher: this.#dispatcher,
      reply: (bytes): void => this.#port.reply(bytes),
      diagnose: (): void => this.#reset(SELF_TEST_TIME, () => this.#port.reply(EMPTY)),
    });
    this.#port = new CommandPort(simulation, this.#interrupts, this.#commands.table);
    this.#commands.restoreDefaults();
  }

  read(offset: number, width: AccessWidth = 1): number {
    let value = 0;
    for (let index = 0; index < width; index++) {
      const port = offset + index;
      value += (port === BusLogicPort.dataIn ? this.#port.read() : this.#peek(port)) * 0x100 ** index;
    }
    return value;
  }

  write(offset: number, value: number, width: AccessWidth = 1): void {
    for (let index = 0; index < width; index++) {
      const byte = (value >>> (8 * index)) & 0xff;
      if (offset + index === BusLogicPort.control) this.#control(byte);
      else if (offset + index === BusLogicPort.command && !this.#testing) this.#port.write(byte);
    }
    this.#dispatcher.mailboxes.deliver();
  }

  registers(): RegisterValue[] {
    const { status, dataIn, interrupt, geometry } = BusLogicPort;
    return Object.entries({ status, "data in": dataIn, interrupt, geometry }).map(([name, offset]) => ({
      name,
      offset,
      width: 1,
      value: this.#peek(offset),
    }));
  }

  #peek(port: number): number {
    switch (port) {
      case BusLogicPort.status:
        if (this.#testing) return BusLogicStatus.diagnosticActive;
        return this.#port.status | (this.#dispatcher.mailboxes.ring ? 0 : BusLogicStatus.initializationRequired);
      case BusLogicPort.dataIn:
        return this.#port.dataIn;
      case BusLogicPort.interrupt:
        return this.#interrupts.register;
      case BusLogicPort.geometry:
        return GEOMETRY;
      default:
        return NO_PORT;
    }
  }

  #control(bits: number): void {
    if (bits & BusLogicControl.hardReset) this.#reset(SELF_TEST_TIME);
    else if (bits & BusLogicControl.softReset) this.#reset(SOFT_RESET_TIME);
    if (bits & BusLogicControl.clearInterrupt) this.#interrupts.acknowledge();
    if (bits & (BusLogicControl.hardReset | BusLogicControl.resetBus)) this.#scsi.resetBus();
  }

  #reset(duration: number, then?: () => void): void {
    this.#scsi.tasks.clear();
    this.#dispatcher.reset();
    this.#port.reset();
    this.#interrupts.reset();
    this.#commands.restoreDefaults();
    this.simulation.cancel(this.#testing);
    this.#testing = this.simulation.after(duration, () => {
      this.#testing = undefined;
      then?.();
    });
  }

  /** RSTS comes first. The CCBs are then returned as far as incoming mailboxes are free, and the mailboxes dropped. */
  #noticeBusReset(flush: () => void): void {
    if (this.#testing) return;
    this.#interrupts.post("busReset");
    flush();
    this.#dispatcher.reset();
  }
}
