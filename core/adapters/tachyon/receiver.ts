import { TransferReady } from "../../fc/fcp/information-units.js";
import { Control, type Frame, FrameType, Routing } from "../../fc/frame.js";
import type { Backplane } from "./backplane.js";
import { ExchangeTable } from "./exchange-table.js";
import { endsSequence, isResponse, Responder, startsSequence } from "./link-control.js";
import { BufferQueue, type MessageQueue } from "./queues.js";
import { Reassembly } from "./reassembly.js";
import { Configuration } from "./registers.js";
import type { Sender } from "./sender.js";
import { FrameHeader, MessageType, type MessageValues } from "./structures.js";

/** The real chip withholds R_RDY when its host falls behind. A port of this loop cannot, so the FIFO is deeper. */
const FIFO_FRAMES = 64;
const MAX_SFS_BUFFER_BYTES = 4096;
const MAX_MFS_BUFFER_BYTES = 65_536;

/** The Inbound Sequence Manager. Each way of taking a frame returns false if the frame has to wait for buffers. */
export class Receiver {
  readonly sfsbq: BufferQueue;
  readonly mfsbq: BufferQueue;
  readonly table: ExchangeTable;
  readonly responder: Responder;
  readonly reassembly: Reassembly;
  readonly #backplane: Backplane;
  readonly #messages: MessageQueue;
  readonly #sender: Sender;
  readonly #fifo: Frame[] = [];

  constructor(sender: Sender, messages: MessageQueue) {
    const { port, backplane, link } = sender;
    this.#backplane = backplane;
    this.#messages = messages;
    this.#sender = sender;
    this.sfsbq = new BufferQueue(backplane, messages, MessageType.sfsBufferWarning, MAX_SFS_BUFFER_BYTES);
    this.mfsbq = new BufferQueue(backplane, messages, MessageType.mfsBufferWarning, MAX_MFS_BUFFER_BYTES);
    this.table = new ExchangeTable(backplane);
    this.responder = new Responder(port, backplane);
    this.reassembly = new Reassembly(port.simulation, this.mfsbq, messages, link);
  }

  get isEmpty(): boolean {
    return this.#fifo.length === 0;
  }

  receive(frame: Frame): void {
    const isRaw = this.#backplane.has(Configuration.acknowledgeNothing);
    if (!isRaw && isResponse(frame) && this.#sender.onResponse(frame)) return;
    if (this.#fifo.length < FIFO_FRAMES) this.#fifo.push(frame);
    this.work();
  }

  work(): void {
    for (let frame = this.#fifo[0]; frame; frame = this.#fifo[0]) {
      if (this.#backplane.halted || this.#messages.isBlocked || !this.#take(frame)) return;
      this.#fifo.shift();
    }
  }

  down(): void {
    this.#fifo.length = 0;
    this.responder.forget();
    this.reassembly.abandon();
  }

  #take(frame: Frame): boolean {
    const backplane = this.#backplane;
    if (backplane.has(Configuration.acknowledgeNothing) || isResponse(frame))
      return this.#pass(frame, { type: MessageType.inboundUnknownFrame }, false);
    if (frame.routing === Routing.removeConnection) return true;
    const assisted = frame.type === FrameType.fcp && backplane.has(Configuration.scsiAssists);
    if (assisted && frame.routing === Routing.data) return this.#takeData(frame);
    if (!startsSequence(frame) || !endsSequence(frame)) return this.#takePart(frame);
    if (assisted && frame.routing === Routing.command)
      return this.#pass(
        frame,
        { type: MessageType.inboundScsiCommand },
        backplane.has(Configuration.acknowledgeCommands),
      );
    if (assisted && frame.routing === Routing.transferReady) return this.#takeTransferReady(frame);
    if (assisted && frame.routing === Routing.status) return this.#takeStatus(frame);
    return this.#pass(frame, { type: MessageType.inboundSfs }, true);
  }

  #takeData(frame: Frame): boolean {
    const exchange = this.table.find(frame);
    if (!exchange || exchange.outbound) return this.#passBad(frame);
    this.table.store(exchange, frame);
    this.responder.acknowledge(frame);
    // An initiator hears of its data with the status. A target has to be told, also of a burst that came short.
    if (frame.control & Control.responder) return true;
    const { index: id, transferred, length } = exchange;
    const isLast = endsSequence(frame) && (frame.control & Control.initiative) !== 0;
    if (transferred === length || (isLast && this.#backplane.has(Configuration.inOrderOnly))) {
      this.table.retire(exchange);
      this.#messages.post({ type: MessageType.inboundScsiData, id, transferred });
    }
    return true;
  }

  #takeTransferReady(frame: Frame): boolean {
    const exchange = frame.control & Control.responder ? this.table.find(frame) : undefined;
    if (!exchange || frame.payload.length < TransferReady.size) return this.#passBad(frame);
    if (exchange.outbound) {
      const { offset, length } = TransferReady.decode(frame.payload);
      if (offset !== 0 || length === 0 || length > exchange.length)
        return this.#pass(frame, { type: MessageType.inboundSfs }, true);
      this.#sender.queueWrite(exchange, frame, length, this.table.beginBurst(exchange, frame.responderId));
    }
    this.responder.acknowledge(frame);
    return true;
  }

  /** A command without data needs no entry. */
  #takeStatus(frame: Frame): boolean {
    if (!(frame.control & Control.responder)) return this.#passBad(frame);
    const exchange = this.table.find(frame);
    const message = {
      type: MessageType.inboundScsiStatus,
      id: frame.originatorId,
      transferred: exchange?.transferred ?? 0,
    };
    if (!this.#pass(frame, message, true)) return false;
    if (exchange) this.table.retire(exchange);
    return true;
  }

  /** A frame of a multiframe sequence. */
  #takePart(frame: Frame): boolean {
    const { reassembly } = this;
    if (!reassembly.isBusyFor(frame)) {
      if (!reassembly.hasRoomFor(frame)) return false;
      if (reassembly.add(frame)) this.responder.acknowledge(frame);
    } else if (this.#backplane.has(Configuration.deferBusy)) {
      reassembly.deferred = true;
      return this.#pass(frame, { type: MessageType.inboundBusiedFrame }, false);
    } else this.responder.busy(frame);
    return true;
  }

  #passBad(frame: Frame): boolean {
    return this.#pass(frame, { type: MessageType.badScsiFrame }, this.#backplane.has(Configuration.acknowledgeBadScsi));
  }

  /** Gives the host a whole frame, in buffers from the SFSBQ. */
  #pass(frame: Frame, message: Partial<MessageValues>, acknowledges: boolean): boolean {
    const { length } = frame.payload;
    if (!this.sfsbq.canTake(FrameHeader.size + length)) return false;
    const filling = this.sfsbq.begin();
    this.sfsbq.pack(filling, FrameHeader.encode(frame, [frame.payload]));
    if (acknowledges) this.responder.acknowledge(frame);
    this.#messages.post({ ...message, position: filling.position, buffers: filling.buffers, length });
    return true;
  }
}
