import { Control, type Frame, FrameType, Routing, WORD_BYTES } from "../../fc/frame.js";
import type { Fate, Port } from "../../fc/port/port.js";
import { copyOf } from "../../slab.js";
import type { Decoded } from "../../wire/layout.js";
import type { Backplane } from "./backplane.js";
import type { Exchange } from "./exchange-table.js";
import type { FrameManager } from "./frame-manager.js";
import { Gather } from "./gather.js";
import { alpaOf, UrgentFrame } from "./link-control.js";
import { type Job, OutboundSequence, type SequenceContext } from "./outbound-sequence.js";
import { CommandQueue, type MessageQueue } from "./queues.js";
import { type Descriptor, FrameHeader, type Header, MAX_PAYLOAD_BYTES, MessageType, Outcome } from "./structures.js";

const FATES: Readonly<Record<Fate, Outcome>> = {
  sent: Outcome.sent,
  unanswered: Outcome.badAlpa,
  interrupted: Outcome.linkDown,
};

function isSendable({ serviceClass, frameSize, ack0, credit }: Job): boolean {
  const isFrameSize = frameSize > 0 && frameSize <= MAX_PAYLOAD_BYTES && frameSize % WORD_BYTES === 0;
  return isFrameSize && serviceClass > 0 && (serviceClass === 3 || ack0 || credit > 0);
}

/** The Outbound Sequence Manager: one sequence at a time, assisted writes ahead of the OCQ, and the HPCQ beside them. */
export class Sender implements SequenceContext {
  readonly port: Port;
  readonly backplane: Backplane;
  readonly link: FrameManager;
  readonly starved = { endToEnd: 0, bufferToBuffer: 0 };
  readonly ocq: CommandQueue;
  readonly hpcq: CommandQueue;
  /** By an error, until the host releases it. */
  frozen = false;
  scsiFrozen = false;
  readonly #messages: MessageQueue;
  readonly #wake: () => void;
  /** The FCP_XFER_RDYs that wait, by SEST index and oldest first. */
  readonly #writes = new Map<number, Job>();
  #current: { readonly sequence: OutboundSequence; readonly assisted: boolean } | undefined;
  #urgent: UrgentFrame | undefined;

  constructor(port: Port, backplane: Backplane, link: FrameManager, messages: MessageQueue, wake: () => void) {
    this.port = port;
    this.backplane = backplane;
    this.link = link;
    this.#messages = messages;
    this.#wake = wake;
    this.ocq = new CommandQueue(backplane);
    this.hpcq = new CommandQueue(backplane);
  }

  /** Whether a frame waits in the outbound FIFO for the loop or for credit. */
  get holdsFrame(): boolean {
    return this.#current !== undefined && !this.#current.sequence.finished;
  }

  /** Starts what can be started. */
  work(): void {
    if (this.link.alpa === undefined || this.#messages.isBlocked || this.backplane.halted) return;
    const urgent = this.#urgent ? undefined : this.hpcq.take();
    if (urgent) this.#sendFrame(urgent);
    if (this.#current || this.frozen) return;
    const [write] = this.scsiFrozen ? [] : this.#writes;
    if (write) {
      this.#writes.delete(write[0]);
      this.#sendSequence(write[1], write[0], undefined);
      return;
    }
    const descriptor = this.ocq.take();
    const header = descriptor && this.#header(descriptor);
    if (header) this.#sendSequence({ ...descriptor, header }, descriptor.id, !descriptor.noInterrupt);
  }

  /** Answers an FCP_XFER_RDY with the first `length` bytes of an outbound entry's data. */
  queueWrite(exchange: Exchange, request: Frame, length: number, isWanted: () => boolean): void {
    const header = {
      routing: Routing.data,
      destination: request.source,
      source: request.destination,
      type: FrameType.fcp,
      control: Control.relativeOffset | Control.initiative,
      sequenceId: exchange.sequenceId,
      sequenceCount: 0,
      originatorId: request.originatorId,
      responderId: request.responderId,
      parameter: 0,
    };
    this.#writes.set(exchange.index, { ...exchange, header, length, isWanted });
    this.#wake();
  }

  onResponse(frame: Frame): boolean {
    return this.#current?.sequence.onResponse(frame) ?? false;
  }

  /** The ODB that is being sent goes too, without a completion. */
  resetOcq(): void {
    this.ocq.clear();
    const current = this.#current;
    if (!current || current.assisted) return;
    this.#current = undefined;
    current.sequence.stop(Outcome.withdrawn);
  }

  /** After a LIP an AL_PA may be another port's, so nothing that was under way goes on by itself. */
  down(): void {
    this.frozen = true;
    this.#writes.clear();
    this.#current?.sequence.stop(Outcome.linkDown);
    this.port.withdraw(() => true);
    this.#urgent?.left("interrupted");
  }

  #header({ header }: Decoded<typeof Descriptor>): Header | undefined {
    const bytes = this.backplane.dma(header, FrameHeader.size);
    return bytes && FrameHeader.decode(bytes);
  }

  /** `interrupts` is undefined for an assisted write, of which the host hears only if it fails. */
  #sendSequence(job: Job, id: number, interrupts: boolean | undefined): void {
    const assisted = interrupts === undefined;
    const sequence = new OutboundSequence(this, job, (outcome) => {
      if (this.#current?.sequence !== sequence) return;
      const failed = outcome !== Outcome.sent && outcome !== Outcome.withdrawn;
      this.#current = undefined;
      this.frozen ||= failed;
      const message = { type: MessageType.outbound, outcome, id, assisted, length: sequence.sent };
      if (failed || !assisted) this.#messages.post(message, failed || interrupts);
      if (outcome === Outcome.badAlpa) this.link.reportBadAlpa(sequence.destination);
      this.#wake();
    });
    this.#current = { sequence, assisted };
    if (isSendable(job)) sequence.start();
    else sequence.stop(Outcome.badDescriptor);
  }

  #sendFrame(descriptor: Decoded<typeof Descriptor>): void {
    const { id, list, length, noInterrupt } = descriptor;
    const complete = (outcome: Outcome): void => {
      const sent = outcome === Outcome.sent;
      this.#urgent = undefined;
      const message = { type: MessageType.outboundHighPriority, outcome, id, length: sent ? length : 0 };
      this.#messages.post(message, !sent || !noInterrupt);
      this.#wake();
    };
    const header = this.#header(descriptor);
    const payload = length <= MAX_PAYLOAD_BYTES ? new Gather(this.backplane, list).read(length) : undefined;
    if (!header || !payload) {
      complete(Outcome.badDescriptor);
      return;
    }
    const frame = { ...header, control: header.control & ~3, payload: copyOf(payload) };
    this.#urgent = new UrgentFrame(frame, (fate) => {
      complete(FATES[fate]);
      if (fate === "unanswered") this.link.reportBadAlpa(alpaOf(header.destination));
    });
    this.port.send(this.#urgent);
  }
}
