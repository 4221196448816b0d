import type { Frame } from "../../fc/frame.js";
import type { Port, PortClient } from "../../fc/port/port.js";
import type { InterruptLine } from "../adapter.js";
import type { HostMemory } from "../host-memory.js";
import { Backplane } from "./backplane.js";
import { FrameManager } from "./frame-manager.js";
import { alpaOf } from "./link-control.js";
import { MessageQueue } from "./queues.js";
import { Receiver } from "./receiver.js";
import { ChipControl, ChipStatus } from "./registers.js";
import { Sender } from "./sender.js";
import { MessageType } from "./structures.js";

/** The chip's parts from one reset to the next. */
export class Chip implements PortClient {
  readonly backplane: Backplane;
  readonly messages: MessageQueue;
  readonly link: FrameManager;
  readonly sender: Sender;
  readonly receiver: Receiver;
  flushIndex = 0;
  readonly #port: Port;
  #isWoken = false;

  constructor(port: Port, memory: HostMemory, interrupt: InterruptLine) {
    this.#port = port;
    this.backplane = new Backplane(memory, interrupt);
    this.messages = new MessageQueue(this.backplane);
    this.link = new FrameManager(port, this.messages, () => this.#dropTraffic());
    this.sender = new Sender(port, this.backplane, this.link, this.messages, () => this.wake());
    this.receiver = new Receiver(this.sender, this.messages);
    port.client = this;
    this.link.goOffline();
  }

  get status(): number {
    const { sender, receiver } = this;
    return (
      (sender.holdsFrame ? 0 : ChipStatus.outboundFifoMoving) |
      this.backplane.fatalError |
      (sender.scsiFrozen ? ChipStatus.scsiFrozen : 0) |
      (receiver.isEmpty ? ChipStatus.receiveFifoEmpty : 0) |
      ChipStatus.productionRevision |
      (sender.frozen ? ChipStatus.frozen : 0)
    );
  }

  control(value: number): void {
    const { sender } = this;
    sender.scsiFrozen = (value & ChipControl.freezeScsi) !== 0;
    if (value & ChipControl.clearDeferredBusy) this.receiver.reassembly.deferred = false;
    if (value & ChipControl.resetOcq) sender.resetOcq();
    if (value & ChipControl.unfreeze && !this.link.isDown) sender.frozen = false;
    if (value & ChipControl.requestStatus) this.messages.notify(MessageType.status, this.status);
  }

  /** Has the sender and the receiver look for work, in an event of their own. */
  wake(): void {
    if (this.#isWoken || this.backplane.halted) return;
    this.#isWoken = true;
    this.#port.simulation.after(0, this.#work);
  }

  /** For a reset. */
  retire(): void {
    this.backplane.halted = true;
    this.#dropTraffic();
    this.link.goOffline();
  }

  receive(frame: Frame): number {
    if (alpaOf(frame.destination) !== this.link.alpa) return 0;
    this.receiver.receive(frame);
    const { incomingFrameMicroseconds, dmaMibPerSecond } = this.#port.settings;
    return incomingFrameMicroseconds * 1e3 + (frame.payload.length / 2 ** 20 / dmaMibPerSecond) * 1e9;
  }

  down(failure: boolean): void {
    this.link.down(failure);
  }

  up(): void {
    this.link.up();
    this.wake();
  }

  readonly #work = (): void => {
    this.#isWoken = false;
    this.receiver.work();
    this.sender.work();
  };

  #dropTraffic(): void {
    this.sender.down();
    this.receiver.down();
  }
}
