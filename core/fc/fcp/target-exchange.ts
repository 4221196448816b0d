import type { SenseCode } from "../../scsi/sense.js";
import type { Completion, TaskAttribute } from "../../scsi/task.js";
import type { Arrival } from "../../sim/interconnect.js";
import { blank } from "../../sim/model-disk.js";
import { allocate } from "../../slab.js";
import { EMPTY } from "../../wire/layout.js";
import { Control, type Frame, FrameType, Routing } from "../frame.js";
import type { ExchangeReport, Login } from "../link/login.js";
import type { NodePort } from "../link/node-port.js";
import type { Sequence } from "../link/sequence.js";
import type { AdapterTiming } from "./adapter-timing.js";
import { type Command, encodeResponse, type Response, TransferReady } from "./information-units.js";

export interface Traffic {
  commands: number;
  bytes: number;
}

export interface TargetContext {
  readonly node: NodePort;
  readonly timing: AdapterTiming;
  readonly traffic: Traffic;
  /** The exchange has ended, and its initiator will not ask about it. */
  discard(exchange: TargetExchange): void;
}

/** A call of `receive` that is being served. */
interface Intake {
  readonly start: number;
  readonly data: Buffer;
  readonly done: (data: Buffer) => void;
  burstEnd: number;
}

/**
 * A command at a target. It is `arrived` while the adapter works on it, `executing` while the backend has it, and
 * `answering` while the adapter prepares its response. Once `answered` or `cleared` it is kept for REC and SRR.
 */
export class TargetExchange implements Arrival {
  state: "arrived" | "executing" | "answering" | "answered" | "clearing" | "cleared" = "arrived";
  readonly initiator: number;
  readonly lun: number;
  readonly tag: number;
  readonly attribute: TaskAttribute;
  readonly cdb: Buffer;
  readonly dataInSize: number;
  readonly dataOutSize: number;
  readonly management: number;
  readonly responderId: number;
  /** Tells it from an earlier command with the same OX_ID. */
  readonly retryId: number;
  readonly #context: TargetContext;
  readonly #login: Login;
  #wanted = 0;
  #received = 0;
  #intake: Intake | undefined;
  #dataIn = EMPTY;
  #response = EMPTY;
  #sequences: Sequence[] = [];

  constructor(context: TargetContext, login: Login, frame: Frame, command: Command, responderId: number) {
    this.#context = context;
    this.#login = login;
    this.initiator = login.alpa;
    this.tag = frame.originatorId;
    this.retryId = login.process?.taskRetryId ? frame.parameter : 0;
    this.responderId = responderId;
    this.lun = command.lun;
    this.attribute = command.attribute;
    this.cdb = command.cdb;
    this.dataInSize = command.dataInSize;
    this.dataOutSize = command.dataOutSize;
    this.management = command.management;
  }

  get report(): ExchangeReport {
    const abnormal = this.state === "cleared";
    const transferred = this.#dataIn.length || this.#received;
    const complete = abnormal || this.state === "answered";
    return {
      responderId: this.responderId,
      transferred,
      holdsInitiative: !complete && !this.#intake,
      complete,
      abnormal,
    };
  }

  receive(length: number, done: (data: Buffer | SenseCode) => void): void {
    if (this.state !== "executing") return;
    if (this.#intake) throw new Error("the backend asked for more data-out before the last had come");
    this.#wanted += length;
    const size = Math.min(length, this.dataOutSize - this.#received);
    if (size === 0) {
      done(EMPTY);
      return;
    }
    const data = this.#context.node.port.carriesData ? allocate(size) : blank(size);
    this.#intake = { start: this.#received, data, done, burstEnd: 0 };
    this.#requestBurst(this.#intake);
  }

  /** Takes only the frame that comes next. After a gap the initiator finds out with REC where to go on. */
  onData({ parameter, payload }: Frame, absorbed: number): void {
    const intake = this.#intake;
    const { carriesData, simulation } = this.#context.node.port;
    if (!intake || parameter !== this.#received || parameter + payload.length > intake.burstEnd) return;
    if (carriesData) intake.data.set(payload, parameter - intake.start);
    this.#received += payload.length;
    if (this.#received < intake.burstEnd) return;
    if (this.#received < intake.start + intake.data.length) {
      this.#requestBurst(intake);
      return;
    }
    this.#intake = undefined;
    simulation.after(absorbed, () => {
      if (this.state === "executing") intake.done(intake.data);
    });
  }

  complete({ status, sense, data, dataLength, dataOutLength = this.#wanted }: Completion): void {
    if (this.state !== "executing") return;
    const dataIn = data.subarray(0, Math.min(dataLength, this.dataInSize));
    // An initiator would wait for ever for data that the residual promised and the backend did not give.
    const dataInLength = dataIn.length < this.dataInSize ? dataIn.length : dataLength;
    this.#context.traffic.commands++;
    this.#context.traffic.bytes += dataIn.length + this.#received;
    this.answer({ status, sense, code: undefined, dataInLength, dataOutLength }, dataIn);
  }

  abandon(): void {
    if (this.state !== "executing") return;
    this.clear();
    const exchange = { originatorId: this.tag, responderId: this.responderId };
    this.#context.node.notifyAbort({ destination: this.initiator, control: Control.responder, ...exchange }, 0);
  }

  answer(response: Omit<Response, "confirm">, dataIn: Buffer = EMPTY): void {
    const { node, timing } = this.#context;
    const { frameSize, responseMicroseconds } = node.port.settings;
    // FCP allows no confirmation of task management.
    const confirm = this.#login.process?.confirm === true && response.code === undefined;
    this.#stop("answering");
    this.#dataIn = dataIn;
    this.#response = encodeResponse(
      { ...response, confirm },
      this,
      Math.min(frameSize, Math.max(this.#login.frameSize, 128)),
    );
    timing.fetch(dataIn.length, responseMicroseconds, () => {
      if (this.state !== "answering") return;
      this.state = "answered";
      this.#sendFrom(0, confirm);
      if (!this.#login.process?.retry) this.#context.discard(this);
    });
  }

  /** Ends it without a status. */
  clear(state: "clearing" | "cleared" = "cleared"): void {
    this.#stop(state);
    this.#dataIn = EMPTY;
  }

  /** What SRR asks for, if the exchange has it to send. */
  retransmission(routing: number, offset: number): (() => void) | undefined {
    const intake = this.#intake;
    if (routing === Routing.transferReady) return intake && ((): void => this.#requestBurst(intake));
    const from = routing === Routing.status ? this.#dataIn.length : offset;
    const known = routing === Routing.status || routing === Routing.data;
    if (!known || this.state !== "answered" || from > this.#dataIn.length) return undefined;
    return () => this.#sendFrom(from, this.#login.process?.confirm === true && this.management === 0);
  }

  #stop(state: TargetExchange["state"]): void {
    this.state = state;
    this.#intake = undefined;
    this.#cancelSequences();
  }

  #cancelSequences(): void {
    for (const sequence of this.#sequences.splice(0)) sequence.cancel();
  }

  #requestBurst(intake: Intake): void {
    const offset = this.#received;
    intake.burstEnd = Math.min(intake.start + intake.data.length, offset + this.#context.node.port.settings.burstSize);
    this.#cancelSequences();
    this.#send(
      Routing.transferReady,
      Control.initiative,
      TransferReady.encode({ offset, length: intake.burstEnd - offset }),
    );
  }

  #sendFrom(offset: number, confirm: boolean): void {
    this.#cancelSequences();
    if (offset < this.#dataIn.length)
      this.#send(Routing.data, Control.relativeOffset, this.#dataIn.subarray(offset), offset);
    this.#send(Routing.status, Control.initiative | (confirm ? 0 : Control.lastSequence), this.#response);
  }

  #send(routing: number, flags: number, payload: Buffer, parameter = 0): void {
    const { initiator: destination, tag: originatorId, responderId } = this;
    const control = Control.responder | flags;
    const message = {
      destination,
      routing,
      type: FrameType.fcp,
      control,
      originatorId,
      responderId,
      parameter,
      payload,
    };
    this.#sequences.push(this.#context.node.sequences.send(message));
  }
}
