import { Sense, type SenseCode } from "../../scsi/sense.js";
import type { Result } from "../../sim/interconnect.js";
import { ABORTED, failure } from "../../sim/interconnect.js";
import type { SimEvent } from "../../sim/simulation.js";
import { EMPTY } from "../../wire/layout.js";
import { Control, type Frame, FrameType, Routing, UNASSIGNED } from "../frame.js";
import type { NodePort } from "../link/node-port.js";
import { ExchangeName, ExchangeStatus, isAccept, Rejection, Service } from "../link/payloads.js";
import type { PendingRequest } from "../link/requests.js";
import type { Sequence } from "../link/sequence.js";
import { errorTimeout } from "../link/sequences.js";
import type { AdapterTiming } from "./adapter-timing.js";
import { type Command, decodeResponse, encodeCommand, ResponseCode, Retransmission } from "./information-units.js";
import { DataIn, DataOut } from "./initiator-data.js";

/** REC_TOV, in E_D_TOVs. It doubles up to the most while the target says that it is still at work. */
const PATIENCE = { least: 2, most: 32 };

export interface SessionContext {
  readonly node: NodePort;
  readonly timing: AdapterTiming;
  readonly address: number;
  /** `reusable` is false if frames of the exchange may yet come, so that its OX_ID needs an RRQ first. */
  ended(exchange: InitiatorExchange, reusable: boolean): void;
  /** Starts the requests that no longer have to wait. */
  dispatch(): void;
}

/**
 * A command or a task management function at the initiator, with FCP-3's sequence-level recovery. It
 * relies on a loop's order of delivery: what a target sent before its answer to REC has arrived or is lost.
 */
export class InitiatorExchange {
  /** `doomed` is covered by a task management function that is under way, and is no longer recovered. */
  state: "waiting" | "open" | "doomed" | "aborting" | "ended" = "waiting";
  readonly command: Command;
  /** Whether `done` has been called, which for a status is a little after the end. */
  hasReported = false;
  originatorId = UNASSIGNED;
  responderId = UNASSIGNED;
  reference = 0;
  readonly #session: SessionContext;
  readonly #dataIn: DataIn;
  readonly #dataOut: DataOut;
  readonly #done: (result: Result) => void;
  #retryId = 0;
  #commandSequence: Sequence | undefined;
  #abortWanted = false;
  /** REC has to wait until the command has left. */
  #inquiryWanted = false;
  #reusable = true;
  #patience = PATIENCE.least;
  #timer: SimEvent | undefined;
  #request: PendingRequest | undefined;

  constructor(session: SessionContext, command: Command, dataOut: Buffer, done: (result: Result) => void) {
    this.#session = session;
    this.command = command;
    this.#dataIn = new DataIn(command.dataInSize, session.node.port.carriesData);
    this.#dataOut = new DataOut(dataOut, session.timing);
    this.#done = done;
  }

  get mayBeLost(): boolean {
    return this.responderId === UNASSIGNED;
  }

  start(originatorId: number, retryId: number, reference: number): void {
    const { node, timing } = this.#session;
    [this.state, this.originatorId, this.#retryId, this.reference] = ["open", originatorId, retryId, reference];
    timing.process(node.port.settings.initiatorCommandMicroseconds, () => {
      if (this.state === "open") this.#sendCommand();
    });
  }

  /** A command that has a reference number must reach the target first, or those after it would wait for ever. */
  abort(): void {
    this.#abortWanted = true;
    if (this.state === "waiting") this.end(ABORTED);
    else if (this.state === "open" && this.mayBeLost) this.inquire();
    else if (this.state === "open" || this.state === "doomed") this.#abortExchange(ABORTED);
  }

  doom(): void {
    this.#abortWanted = true;
    if (this.state === "waiting") this.end(ABORTED);
    else if (this.state === "open") this.#stop("doomed");
  }

  /** The target has ended the exchange without a status. */
  onCleared(): void {
    if (this.state !== "open") return;
    this.#reusable = false;
    this.lose();
  }

  lose(): void {
    this.end(this.#abortWanted ? ABORTED : failure(Sense.communicationFailure));
  }

  end(result: Result): void {
    if (this.state === "ended") return;
    this.#close();
    this.#report(result);
  }

  receive(frame: Frame): void {
    if (this.state !== "open" && this.state !== "doomed") return;
    if (this.mayBeLost) this.#onArrived(frame.responderId);
    if (frame.routing === Routing.data) this.#dataIn.add(frame);
    else if (frame.routing === Routing.status) this.#onResponse(frame.payload);
    else if (frame.routing === Routing.transferReady && !this.#abortWanted) this.#onTransferReady(frame.payload);
    if (this.#abortWanted && this.state === "open") this.#abortExchange(ABORTED);
  }

  /** Asks the target with REC how far the exchange has come. */
  inquire(): void {
    this.#inquiryWanted = !this.#commandSequence?.hasLeft;
    if (this.state !== "open" || this.#request || this.#inquiryWanted) return;
    const { originatorId, responderId } = this;
    const { bursts, pending } = this.#dataOut;
    const originator = this.#session.node.port.alpa ?? 0;
    this.#ask(ExchangeName.encode({ code: Service.rec, originator, originatorId, responderId }), false, (reply) => {
      if (isAccept(reply, ExchangeStatus.size)) this.#onReport(reply, !pending && bursts === this.#dataOut.bursts);
      else if (!reply.equals(Rejection.unknownExchange) || !this.mayBeLost) this.#giveUp(Sense.communicationFailure);
      else {
        this.#countLoss();
        this.#sendCommand();
      }
    });
  }

  #onArrived(responderId: number): void {
    this.responderId = responderId;
    this.#session.dispatch();
  }

  #onReport(reply: Buffer, allDataHadLeft: boolean): void {
    const { responderId, transferred, holdsInitiative, complete, abnormal } = ExchangeStatus.decode(reply);
    this.#onArrived(responderId);
    if (this.#abortWanted) this.#abortExchange(ABORTED);
    else if (abnormal) this.onCleared();
    else if (complete)
      this.#askAgain(this.#dataIn.lacks(transferred) ? Routing.data : Routing.status, this.#dataIn.received);
    else if (!holdsInitiative && allDataHadLeft) this.#askAgain(Routing.transferReady, transferred);
    else this.#wait(Math.min(2 * this.#patience, PATIENCE.most));
  }

  /** SRR. If it is refused, the next REC shows why. */
  #askAgain(routing: number, offset: number): void {
    const { originatorId, responderId } = this;
    this.#countLoss();
    this.#reusable = false;
    this.#ask(Retransmission.encode({ originatorId, responderId, offset, routing }), true, () => this.#wait());
  }

  #countLoss(): void {
    this.#session.node.port.recovery.errors++;
    this.#session.node.port.recovery.retries++;
  }

  #ask(payload: Buffer, isFcp: boolean, onReply: (reply: Buffer) => void): void {
    const { node, address } = this.#session;
    node.port.simulation.cancel(this.#timer);
    this.#request?.cancel();
    const answered = (reply: Buffer): void => {
      this.#request = undefined;
      onReply(reply);
    };
    this.#request = node.requests.send(address, payload, answered, { isFcp, parameter: this.#retryId });
  }

  #wait(patience: number = PATIENCE.least): void {
    const { port } = this.#session.node;
    const { received } = this.#dataIn;
    this.#patience = patience;
    port.simulation.cancel(this.#timer);
    this.#timer = port.simulation.timeout(patience * errorTimeout(port), () => {
      if (this.#dataIn.received !== received || this.#dataOut.pending) this.#wait();
      else this.inquire();
    });
  }

  #sendCommand(): void {
    const payload = encodeCommand(this.command, this.reference);
    this.#commandSequence = this.#send(
      Routing.command,
      Control.firstSequence | Control.initiative,
      payload,
      this.#retryId,
      () => {
        this.#wait();
        // The port may have sent it before `send` has returned.
        if (this.#abortWanted || this.#inquiryWanted) this.#session.node.port.simulation.after(0, () => this.inquire());
      },
    );
  }

  #onTransferReady(payload: Buffer): void {
    const send = (data: Buffer, offset: number, onLeft: () => void): Sequence =>
      this.#send(Routing.data, Control.relativeOffset | Control.initiative, data, offset, onLeft);
    if (!this.#dataOut.serve(payload, send, () => this.#wait())) this.#giveUp(Sense.dataPhaseError);
  }

  #onResponse(payload: Buffer): void {
    const response = decodeResponse(payload, this.command);
    if (!response || this.#dataIn.lacks(response.dataInLength)) {
      if (this.#abortWanted) return;
      if (response) this.#askAgain(Routing.data, this.#dataIn.received);
      else this.#giveUp(Sense.communicationFailure);
      return;
    }
    const { code = ResponseCode.complete, confirm, ...outcome } = response;
    if (confirm) this.#send(Routing.confirm, Control.lastSequence, EMPTY, 0);
    const result: Result = { kind: "status", data: this.#dataIn.data, ...outcome };
    this.#close();
    this.#session.timing.transferSingleFrame(() =>
      this.#report(code === ResponseCode.complete ? result : failure(Sense.invalidFieldInCommandIu)),
    );
  }

  #giveUp(sense: SenseCode): void {
    this.#session.node.port.recovery.errors++;
    this.#abortExchange(failure(sense));
  }

  #abortExchange(result: Result): void {
    const { node, address } = this.#session;
    this.#stop("aborting");
    this.#reusable = false;
    this.#request = node.requests.abort(address, this.originatorId, this.responderId, () => this.end(result));
  }

  #send(routing: number, control: number, payload: Buffer, parameter: number, onLeft?: () => void): Sequence {
    const { node, address: destination } = this.#session;
    const ids = { originatorId: this.originatorId, responderId: this.responderId };
    return node.sequences.send({
      destination,
      routing,
      type: FrameType.fcp,
      control,
      ...ids,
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
    this.#dataOut.cancel();
  }

  #close(): void {
    this.#stop("ended");
    this.#session.ended(this, this.#reusable);
  }

  #report(result: Result): void {
    this.hasReported = true;
    this.#done(result);
  }
}
