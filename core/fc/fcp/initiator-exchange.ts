import { Sense, type SenseCode } from "../../scsi/sense.js";
import type { Exchange, Result } from "../../sim/interconnect.js";
import { blank } from "../../sim/model-disk.js";
import type { SimEvent } from "../../sim/simulation.js";
import { allocate } from "../../slab.js";
import { EMPTY } from "../../wire/layout.js";
import { Control, type Frame, FrameType, Routing, UNASSIGNED } from "../frame.js";
import type { NodePort } from "../link/node-port.js";
import { ExchangeName, ExchangeStatus, isAccept, Rejection, Service } from "../link/payloads.js";
import type { PendingRequest } from "../link/requests.js";
import type { Sequence } from "../link/sequence.js";
import { errorTimeout } from "../link/sequences.js";
import type { AdapterTiming } from "./adapter-timing.js";
import {
  type Command,
  decodeResponse,
  encodeCommand,
  ResponseCode,
  Retransmission,
  TransferReady,
} from "./information-units.js";

/** REC_TOV, in E_D_TOVs. It doubles up to the most while the target says that it is still at work. */
const PATIENCE = { least: 2, most: 32 };
const ABORTED: Result = { kind: "aborted" };

export interface SessionContext {
  readonly node: NodePort;
  readonly timing: AdapterTiming;
  readonly address: number;
  /** `reusable` is false if frames of the exchange may yet come, so that its OX_ID needs an RRQ first. */
  ended(exchange: InitiatorExchange, reusable: boolean): void;
}

/**
 * A command or a task management function at the initiator, with FCP-3's sequence-level recovery (its §12.4). It
 * relies on a loop's order of delivery: what a target sent before its answer to REC has arrived or is lost.
 */
export class InitiatorExchange implements Exchange {
  /** `doomed` is covered by a task management function that is under way, and is no longer recovered. */
  state: "waiting" | "open" | "doomed" | "aborting" | "ended" = "waiting";
  readonly command: Command;
  /** Whether `done` has been called, which for a status is a little after the end. */
  hasReported = false;
  originatorId = UNASSIGNED;
  responderId = UNASSIGNED;
  readonly #session: SessionContext;
  readonly #dataOut: Buffer;
  readonly #done: (result: Result) => void;
  #retryId = 0;
  #dataIn: Buffer | undefined;
  #received = 0;
  /** The FCP_CMND, and the latest burst of data-out. */
  #commandSequence: Sequence | undefined;
  #dataSequence: Sequence | undefined;
  #mayHaveArrived = false;
  /** How many FCP_XFER_RDYs have come, and how many of them are served or superseded. */
  #bursts = 0;
  #burstsSent = 0;
  #reusable = true;
  #patience = PATIENCE.least;
  #timer: SimEvent | undefined;
  #request: PendingRequest | undefined;

  constructor(session: SessionContext, command: Command, dataOut: Buffer, done: (result: Result) => void) {
    this.#session = session;
    this.command = command;
    this.#dataOut = dataOut;
    this.#done = (result): void => {
      this.hasReported = true;
      done(result);
    };
  }

  start(originatorId: number, retryId: number): void {
    const { node, timing } = this.#session;
    [this.state, this.originatorId, this.#retryId] = ["open", originatorId, retryId];
    timing.process(node.port.settings.initiatorCommandMicroseconds, () => {
      if (this.state === "open") this.#sendCommand();
    });
  }

  abort(result: Result = ABORTED): void {
    if (this.state === "ended" || this.state === "aborting") return;
    if (!this.#mayHaveArrived && !this.#commandSequence?.frames) {
      this.end(result);
      return;
    }
    this.#stop("aborting");
    this.#reusable = false;
    const { node, address } = this.#session;
    this.#request = node.requests.abort(address, this.originatorId, this.responderId, () => this.end(result));
  }

  doom(): void {
    if (this.state === "waiting") this.end(ABORTED);
    else if (this.state === "open") this.#stop("doomed");
  }

  /** The target has ended the exchange without a status. */
  onCleared(): void {
    if (this.state !== "open") return;
    this.#reusable = false;
    this.end(failure(Sense.communicationFailure));
  }

  /** The login has ended, and the task with it. */
  lose(): void {
    this.end(this.state === "open" ? failure(Sense.communicationFailure) : ABORTED);
  }

  end(result: Result): void {
    if (this.state === "ended") return;
    this.#close();
    this.#done(result);
  }

  receive(frame: Frame): void {
    if (this.state !== "open" && this.state !== "doomed") return;
    this.responderId = frame.responderId;
    if (frame.routing === Routing.data) this.#onData(frame);
    else if (frame.routing === Routing.status) this.#onResponse(frame.payload);
    else if (frame.routing === Routing.transferReady && this.state === "open") this.#onTransferReady(frame.payload);
  }

  /** Asks the target with REC how far the exchange has come. */
  inquire(): void {
    const { node } = this.#session;
    if (this.state !== "open" || this.#request || !this.#commandSequence?.hasLeft) return;
    const { originatorId, responderId } = this;
    const burstsSent = this.#burstsSent;
    const payload = ExchangeName.encode({
      code: Service.rec,
      originator: node.port.alpa ?? 0,
      originatorId,
      responderId,
    });
    this.#ask(payload, false, (reply) => {
      if (reply.equals(Rejection.unknownExchange) && this.responderId === UNASSIGNED) this.#resendCommand();
      else if (!isAccept(reply, ExchangeStatus.size)) this.#giveUp(Sense.communicationFailure);
      else this.#onReport(reply, burstsSent === this.#bursts);
    });
  }

  #onReport(reply: Buffer, allDataHadLeft: boolean): void {
    const { responderId, transferred, holdsInitiative, complete, abnormal } = ExchangeStatus.decode(reply);
    this.responderId = responderId;
    const lacksData = this.#received < Math.min(transferred, this.command.dataInSize);
    if (abnormal) this.onCleared();
    else if (complete) this.#askAgain(lacksData ? Routing.data : Routing.status, this.#received);
    else if (!holdsInitiative && allDataHadLeft) this.#askAgain(Routing.transferReady, transferred);
    else this.#wait(Math.min(2 * this.#patience, PATIENCE.most));
  }

  #resendCommand(): void {
    this.#countLoss();
    this.#sendCommand();
  }

  /** SRR. If it is refused, the next REC shows why. */
  #askAgain(routing: number, offset: number): void {
    const { originatorId, responderId } = this;
    this.#countLoss();
    this.#reusable = false;
    const payload = Retransmission.encode({ originatorId, responderId, offset, routing });
    this.#ask(payload, true, () => this.#wait());
  }

  #countLoss(): void {
    const { recovery } = this.#session.node.port;
    recovery.errors++;
    recovery.retries++;
  }

  #ask(payload: Buffer, isFcp: boolean, onReply: (reply: Buffer) => void): void {
    const { requests, port } = this.#session.node;
    port.simulation.cancel(this.#timer);
    this.#request?.cancel();
    const answered = (reply: Buffer): void => {
      this.#request = undefined;
      onReply(reply);
    };
    this.#request = requests.send(this.#session.address, payload, answered, { isFcp, parameter: this.#retryId });
  }

  #wait(patience: number = PATIENCE.least): void {
    const { port } = this.#session.node;
    const received = this.#received;
    this.#patience = patience;
    port.simulation.cancel(this.#timer);
    this.#timer = port.simulation.timeout(patience * errorTimeout(port), () => {
      if (this.#received !== received || this.#burstsSent !== this.#bursts) this.#wait();
      else this.inquire();
    });
  }

  #sendCommand(): void {
    const control = Control.firstSequence | Control.initiative;
    this.#commandSequence = this.#send(Routing.command, control, encodeCommand(this.command), this.#retryId, () => {
      this.#mayHaveArrived = true;
      this.#wait();
    });
  }

  #onTransferReady(payload: Buffer): void {
    const { node, timing } = this.#session;
    const { offset, length } =
      payload.length < TransferReady.size ? { offset: 0, length: 0 } : TransferReady.decode(payload);
    if (length === 0 || offset + length > this.#dataOut.length) {
      this.#giveUp(Sense.dataPhaseError);
      return;
    }
    const burst = ++this.#bursts;
    this.#dataSequence?.cancel();
    const send = (): void => {
      if (this.state !== "open" || burst !== this.#bursts) return;
      const data = this.#dataOut.subarray(offset, offset + length);
      this.#dataSequence = this.#send(Routing.data, Control.relativeOffset | Control.initiative, data, offset, () => {
        this.#burstsSent = burst;
        this.#wait();
      });
    };
    timing.process(node.port.settings.transferReadyMicroseconds, () => timing.fetch(length, 0, send));
  }

  /** Takes only the frame that comes next. The response shows whether any are missing. */
  #onData({ parameter, payload }: Frame): void {
    const { dataInSize } = this.command;
    if (parameter !== this.#received || parameter + payload.length > dataInSize) return;
    this.#received += payload.length;
    if (!this.#session.node.port.carriesData) return;
    this.#dataIn ??= allocate(dataInSize);
    this.#dataIn.set(payload, parameter);
  }

  #onResponse(payload: Buffer): void {
    const response = decodeResponse(payload, this.command);
    if (!response) {
      this.#giveUp(Sense.communicationFailure);
      return;
    }
    const { status, sense, code = ResponseCode.complete, dataInLength, dataOutLength } = response;
    if (this.#received < Math.min(dataInLength, this.command.dataInSize)) {
      if (this.state === "open") this.#askAgain(Routing.data, this.#received);
      return;
    }
    if (response.confirm) this.#send(Routing.confirm, Control.lastSequence, EMPTY, 0);
    const data = this.#dataIn?.subarray(0, this.#received) ?? blank(this.#received);
    const result: Result =
      code === ResponseCode.complete
        ? { kind: "status", status, sense, data, dataInLength, dataOutLength }
        : failure(Sense.invalidFieldInCommandIu);
    this.#close();
    this.#session.timing.transferSingleFrame(() => this.#done(result));
  }

  #giveUp(sense: SenseCode): void {
    this.#session.node.port.recovery.errors++;
    this.abort(failure(sense));
  }

  #send(routing: number, control: number, payload: Buffer, parameter: number, onLeft?: () => void): Sequence {
    const { node, address: destination } = this.#session;
    const { originatorId, responderId } = this;
    return node.sequences.send({
      destination,
      routing,
      type: FrameType.fcp,
      control,
      originatorId,
      responderId,
      parameter,
      payload,
      onLeft,
    });
  }

  #stop(state: InitiatorExchange["state"]): void {
    this.state = state;
    this.#session.node.port.simulation.cancel(this.#timer);
    this.#request?.cancel();
    this.#commandSequence?.cancel();
    this.#dataSequence?.cancel();
  }

  #close(): void {
    this.#stop("ended");
    this.#session.ended(this, this.#reusable);
  }
}

export function failure(sense: SenseCode): Result {
  return { kind: "failure", sense };
}
