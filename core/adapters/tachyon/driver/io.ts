import {
  decodeResponse,
  encodeCommand,
  ResponseCode,
  Retransmission,
  TransferReady,
} from "../../../fc/fcp/information-units.js";
import { Control, type Frame, FrameType, Routing, UNASSIGNED } from "../../../fc/frame.js";
import { ExchangeName, ExchangeStatus, isAccept, Rejection, Service } from "../../../fc/link/payloads.js";
import { Sense, type SenseCode } from "../../../scsi/sense.js";
import type { Result } from "../../../sim/interconnect.js";
import { ABORTED, failure } from "../../../sim/interconnect.js";
import type { SimEvent } from "../../../sim/simulation.js";
import { EMPTY } from "../../../wire/layout.js";
import type { Inquiry } from "./inquiries.js";
import type { Order, Peer } from "./order.js";
import type { Departure, Letter } from "./outbox.js";
import type { Slot } from "./slots.js";

/** REC_TOV in E_D_TOVs, which doubles for as long as the target is still at work. */
const FIRST_PATIENCE = 2;
const MOST_PATIENCE = 32;

/**
 * One FCP exchange. The chip moves its data, and this class does the rest, with the recovery of FCP-3. A loop
 * keeps frames in order, so whatever a target sent before its answer to REC has come by then, or is lost.
 */
export class Io {
  /** `covered` by a task management function, it may still get its status but is no longer recovered. */
  state: "open" | "covered" | "aborting" | "ended" = "open";
  readonly order: Order;
  readonly slot: Slot;
  responderId = UNASSIGNED;
  /** The command reference number, or 0 for none. */
  reference = 0;
  readonly #peer: Peer;
  readonly #retryId: number;
  #commandDeparture: Departure | undefined;
  /** Sequences that the chip has yet to send, and may need the slot for. */
  #leaving = 0;
  #hostBursts = 0;
  #isKnown = false;
  #owesInquiry = false;
  #owesAbort = false;
  /** Frames of the exchange may yet come, so its OX_ID needs an RRQ before it is used again. */
  #isTainted = false;
  #patience = FIRST_PATIENCE;
  #timer: SimEvent | undefined;
  #inquiry: Inquiry | undefined;

  constructor(peer: Peer, order: Order, slot: Slot, retryId: number) {
    this.#peer = peer;
    this.order = order;
    this.slot = slot;
    this.#retryId = retryId;
  }

  get mayBeLost(): boolean {
    return this.state === "open" && !this.#isKnown && this.#bursts === 0;
  }

  get #bursts(): number {
    return this.slot.bursts + this.#hostBursts;
  }

  sendCommand(): void {
    this.#commandDeparture = undefined;
    const payload = encodeCommand(this.order.command, this.reference);
    this.#send(Routing.command, Control.firstSequence | Control.initiative, payload, this.#retryId);
  }

  /** The chip passes on only those that it does not answer itself. */
  onTransferReady({ payload, responderId }: Frame): void {
    if (this.state !== "open") return;
    const burst = payload.length >= TransferReady.size ? TransferReady.decode(payload) : undefined;
    this.responderId = responderId;
    this.#hostBursts++;
    if (!burst?.length || burst.offset + burst.length > this.order.command.dataOutSize) {
      this.#giveUp(Sense.dataPhaseError);
      return;
    }
    const data = { address: this.slot.data + burst.offset, length: burst.length };
    this.#send(Routing.data, Control.relativeOffset | Control.initiative, data, burst.offset);
  }

  onStatus({ payload, responderId }: Frame): void {
    if (this.state !== "open" && this.state !== "covered") return;
    const { command } = this.order;
    const response = decodeResponse(payload, command);
    const received = this.slot.close();
    [this.responderId, this.#isKnown] = [responderId, true];
    if (!response) this.#giveUp(Sense.communicationFailure);
    else if (received < Math.min(response.dataInLength, command.dataInSize)) this.#askAgain(Routing.data, received);
    else {
      const { status, sense, dataInLength, dataOutLength, code = ResponseCode.complete } = response;
      if (response.confirm) this.#peer.send(this.#letter(Routing.confirm, Control.lastSequence, EMPTY, 0));
      const data = this.slot.read(Math.min(received, dataInLength));
      const result: Result = { kind: "status", status, sense, data, dataInLength, dataOutLength };
      this.#end(code === ResponseCode.complete ? result : failure(Sense.invalidFieldInCommandIu));
    }
  }

  /** The target has given the exchange up. */
  onCleared(): void {
    if (this.state !== "open") return;
    this.#isTainted = true;
    this.#end(failure(Sense.communicationFailure));
  }

  /** Something may have been lost: finds out with REC. */
  inquire(): void {
    const peer = this.#peer;
    this.#owesInquiry = !this.#commandDeparture;
    if (this.state !== "open" || this.#inquiry || !this.#commandDeparture || !peer.isReady) return;
    if (this.#commandDeparture === "unsent") {
      this.sendCommand();
      return;
    }
    const bursts = this.#bursts;
    const onReply = (reply: Buffer): void => {
      this.#inquiry = undefined;
      this.#onReport(reply, bursts === this.#bursts);
      peer.dispatch();
    };
    this.#quiet();
    this.#inquiry = peer.inquiries.extended(this.#name(Service.rec), onReply, this.#retryId);
  }

  cover(): void {
    if (this.state !== "open") return;
    this.state = "covered";
    this.#quiet();
  }

  /** A numbered command has to reach its target first, or those after it would wait for ever. */
  abort(): void {
    this.#owesAbort = true;
    if (this.reference !== 0 && this.mayBeLost) this.inquire();
    else this.#sendAbort(ABORTED);
  }

  /** The login has ended, and with it all that the target knew of the exchange. */
  lose(sense: SenseCode): void {
    const awaitsRrq = this.state === "ended" && this.#isTainted;
    this.#isTainted = false;
    this.#quiet();
    if (this.state !== "ended") this.#end(this.state === "open" ? failure(sense) : ABORTED);
    else if (awaitsRrq) this.#releaseIfIdle();
  }

  /** `hadAllData`: every FCP_XFER_RDY so far came before the REC was queued, so its data went out ahead of that. */
  #onReport(reply: Buffer, hadAllData: boolean): void {
    if (!isAccept(reply, ExchangeStatus.size)) {
      // Only a target that keeps its finished exchanges can be believed that it has never seen this one.
      if (this.#peer.recovers && this.mayBeLost && reply.equals(Rejection.unknownExchange)) {
        this.#countLoss();
        this.sendCommand();
      } else this.#giveUp(Sense.communicationFailure);
      return;
    }
    const report = ExchangeStatus.decode(reply);
    [this.responderId, this.#isKnown] = [report.responderId, true];
    if (this.#owesAbort) this.#sendAbort(ABORTED);
    else if (report.abnormal) this.onCleared();
    else if (report.complete) {
      const received = this.slot.close();
      const lacksData = received < Math.min(report.transferred, this.order.command.dataInSize);
      this.#askAgain(lacksData ? Routing.data : Routing.status, received);
    } else if (!report.holdsInitiative && hadAllData) this.#askAgain(Routing.transferReady, report.transferred);
    else this.#watch(Math.min(2 * this.#patience, MOST_PATIENCE));
  }

  /** SRR. If the target refuses, the next REC tells why. */
  #askAgain(routing: number, offset: number): void {
    if (this.state !== "open") return;
    if (!this.#peer.recovers) {
      this.#giveUp(Sense.communicationFailure);
      return;
    }
    this.#quiet();
    this.#countLoss();
    this.#isTainted = true;
    this.slot.reopen();
    const payload = Retransmission.encode({
      originatorId: this.slot.id,
      responderId: this.responderId,
      offset,
      routing,
    });
    const onReply = (): void => {
      this.#inquiry = undefined;
      this.#watch(FIRST_PATIENCE);
    };
    this.#inquiry = this.#peer.inquiries.fcp(payload, onReply, this.#retryId);
  }

  #watch(patience: number): void {
    const { simulation, board } = this.#peer;
    this.#patience = patience;
    simulation.cancel(this.#timer);
    this.#timer = simulation.timeout(patience * board.timeoutMilliseconds * 1e6, () => this.inquire());
  }

  #quiet(): void {
    this.#peer.simulation.cancel(this.#timer);
    this.#peer.inquiries.cancel(this.#inquiry);
    this.#inquiry = undefined;
  }

  #countLoss(): void {
    this.#peer.board.recovery.errors++;
    this.#peer.board.recovery.retries++;
  }

  #giveUp(sense: SenseCode): void {
    this.#peer.board.recovery.errors++;
    this.#sendAbort(failure(sense));
  }

  #sendAbort(result: Result): void {
    if (this.state === "aborting" || this.state === "ended") return;
    [this.state, this.#isTainted] = ["aborting", true];
    this.#quiet();
    this.slot.close();
    this.#inquiry = this.#peer.inquiries.abort(this.slot.id, this.responderId, () => this.#end(result));
  }

  #name(code: number): Buffer {
    const { responderId } = this;
    return ExchangeName.encode({ code, originator: this.#peer.alpa, originatorId: this.slot.id, responderId });
  }

  #letter(routing: number, control: number, payload: Letter["payload"], parameter: number): Letter {
    const { responderId } = this;
    return { routing, type: FrameType.fcp, control, originatorId: this.slot.id, responderId, parameter, payload };
  }

  #send(routing: number, control: number, payload: Letter["payload"], parameter: number): void {
    this.#leaving++;
    this.#peer.send(this.#letter(routing, control, payload, parameter), (departure) => {
      this.#leaving--;
      if (routing === Routing.command) this.#commandDeparture = departure;
      if (this.state === "ended") this.#releaseIfIdle();
      if (this.state !== "open") return;
      this.#watch(FIRST_PATIENCE);
      if (departure === "doubtful" || this.#owesInquiry || this.#owesAbort) this.inquire();
    });
  }

  #end(result: Result): void {
    this.state = "ended";
    this.#quiet();
    this.slot.close();
    if (this.#isTainted) {
      this.#inquiry = this.#peer.inquiries.extended(this.#name(Service.rrq), () => {
        this.#isTainted = false;
        this.#releaseIfIdle();
      });
    }
    this.#releaseIfIdle();
    this.order.done(result);
  }

  #releaseIfIdle(): void {
    if (this.#leaving === 0 && !this.#isTainted) this.#peer.release(this.slot);
  }
}
