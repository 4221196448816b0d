import type { Frame } from "../../fc/frame.js";
import type { SimEvent, Simulation } from "../../sim/simulation.js";
import type { FrameManager } from "./frame-manager.js";
import { endsSequence, startsSequence } from "./link-control.js";
import type { BufferQueue, Filling, MessageQueue } from "./queues.js";
import { FrameHeader, MessageType } from "./structures.js";

/** A run of frames that came in order: a buffer with the first one's header, and then buffers of payload. */
interface Run {
  readonly filling: Filling;
  length: number;
  last: Frame;
}

/** The one multiframe sequence, other than assisted SCSI data, that the chip can put together at a time. */
export class Reassembly {
  /** A frame of another sequence has been passed to the host, which from now on sends each sequence's last ACK. */
  deferred = false;
  readonly #simulation: Simulation;
  readonly #buffers: BufferQueue;
  readonly #messages: MessageQueue;
  readonly #link: FrameManager;
  readonly #counts = new Set<number>();
  #run: Run | undefined;
  #firstCount: number | undefined;
  #lastCount: number | undefined;
  #timer: SimEvent | undefined;

  constructor(simulation: Simulation, buffers: BufferQueue, messages: MessageQueue, link: FrameManager) {
    this.#simulation = simulation;
    this.#buffers = buffers;
    this.#messages = messages;
    this.#link = link;
  }

  isBusyFor({ source, sequenceId, originatorId }: Frame): boolean {
    const last = this.#run?.last;
    if (!last) return false;
    return last.source !== source || last.sequenceId !== sequenceId || last.originatorId !== originatorId;
  }

  hasRoomFor(frame: Frame): boolean {
    const run = this.#runFor(frame);
    const extra = run ? -(run.filling.rest?.length ?? 0) : this.#buffers.bufferBytes;
    return this.#buffers.canTake(frame.payload.length + extra);
  }

  /** Returns whether the frame is the chip's to acknowledge. */
  add(frame: Frame): boolean {
    const run = this.#runFor(frame) ?? this.#beginRun(frame);
    this.#buffers.pack(run.filling, frame.payload);
    run.length += frame.payload.length;
    run.last = frame;
    this.#counts.add(frame.sequenceCount);
    if (startsSequence(frame)) this.#firstCount = frame.sequenceCount;
    if (endsSequence(frame)) this.#lastCount = frame.sequenceCount;
    if (this.#isWhole()) {
      this.#end(MessageType.inboundMfs);
      return !this.deferred;
    }
    this.#simulation.cancel(this.#timer);
    this.#timer = this.#link.startTimer(() => this.abandon());
    return true;
  }

  /** Hands over the buffers of a sequence whose rest will not come. */
  abandon(): void {
    this.#end(MessageType.inboundTimeout);
  }

  #isWhole(): boolean {
    if (this.#firstCount === undefined || this.#lastCount === undefined) return false;
    return this.#counts.size > ((this.#lastCount - this.#firstCount) & 0xffff);
  }

  #runFor(frame: Frame): Run | undefined {
    const run = this.#run;
    return run && frame.sequenceCount === ((run.last.sequenceCount + 1) & 0xffff) ? run : undefined;
  }

  #beginRun(frame: Frame): Run {
    this.#report(MessageType.inboundOoo);
    const filling = this.#buffers.begin();
    this.#buffers.pack(filling, FrameHeader.encode(frame));
    filling.rest = undefined;
    this.#run = { filling, length: 0, last: frame };
    return this.#run;
  }

  #end(type: number): void {
    this.#report(type);
    this.#simulation.cancel(this.#timer);
    this.#counts.clear();
    [this.#run, this.#firstCount, this.#lastCount] = [undefined, undefined, undefined];
  }

  #report(type: number): void {
    if (!this.#run) return;
    const { filling, length, last } = this.#run;
    const place = { position: filling.position, buffers: filling.buffers & 0xffff, length: length >>> 0 };
    const deferredAck = this.deferred && type === MessageType.inboundMfs;
    const message = { type, ...place, deferredAck, control: last.control, sequenceCount: last.sequenceCount };
    this.#messages.post(message, type !== MessageType.inboundOoo);
  }
}
