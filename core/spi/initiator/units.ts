import { Sense } from "../../scsi/sense.js";
import { failure } from "../../sim/interconnect.js";
import type { Steps } from "../../sim/process.js";
import { EMPTY } from "../../wire/layout.js";
import { frame, framedLength, unframe } from "../wire/crc.js";
import { decodeStatusUnit, encodeCommandUnit, type Lq, lqUnit, UnitType } from "../wire/information-units.js";
import { Phase } from "../wire/signals.js";
import type { Job } from "./job.js";
import type { Link } from "./link.js";
import { InitiatorTask } from "./task.js";

const COMMANDS_PER_CONNECTION = 16;
/** For a function that names no task. Commands have tags below 256. */
const MANAGEMENT_TAG = 0xffff;

/** An initiator's side of the DT phases of a connection with information units. */
export class Units {
  /** Taken from the queue for this connection, and not yet sent. */
  promised: InitiatorTask | undefined;
  readonly #link: Link;
  /** The L_Q whose unit or stream comes next. */
  #lq: Lq | undefined;
  #writing = false;
  #commands = 0;
  #lastCommand: InitiatorTask | undefined;
  #damagedUnits = 0;
  #lostLq = false;
  /** The next status answers the job, whatever its tag. */
  #awaitsJob = false;

  constructor(link: Link) {
    this.#link = link;
  }

  /**
   * A command whose refusal may have been lost for good. After a damaged L_Q a target frees the bus and comes back,
   * but one that refuses a command keeps nothing, and so can only try again at once.
   */
  get unaccounted(): InitiatorTask | undefined {
    return this.#lostLq && (this.#damagedUnits > 1 || this.#link.messenger.unheard) ? this.#lastCommand : undefined;
  }

  /** Any other phase ends a stream. */
  interrupt(): void {
    this.#lq = undefined;
  }

  *inbound(): Steps {
    const lq = this.#lq;
    if (this.#awaitsJob) this.#link.jobOutcome = undefined;
    // A write stream ends when the target turns to the next L_Q.
    if (!lq || this.#writing) yield* this.#receiveLq();
    else if (lq.type === UnitType.status) yield* this.#receiveStatus(lq);
    else yield* this.#receiveData(lq);
    this.#link.end.releaseAck();
  }

  *outbound(): Steps {
    const { promised } = this;
    const { job } = this.#link;
    if (this.#lq) yield* this.#sendData(this.#lq);
    else if (promised) yield* this.#sendCommand(promised);
    else if (job) yield* this.#sendJob(job);
    else {
      this.#link.task = undefined;
      this.#link.current();
      yield* this.#link.end.send(Buffer.alloc(lqUnit.size));
    }
  }

  *#sendCommand(task: InitiatorTask): Steps {
    const link = this.#link;
    const { lun, cdb, attribute } = task.request;
    const unit = encodeCommandUnit({ cdb, attribute });
    link.task = task;
    link.parting = undefined;
    this.promised = ++this.#commands < COMMANDS_PER_CONNECTION ? link.peer.takeCommand() : undefined;
    const type = this.promised ? UnitType.multipleCommand : UnitType.lastCommand;
    if (!(yield* this.#sendLq({ type, lun, tag: task.tag, length: unit.length }))) return;
    task.delivered = true;
    this.#lastCommand = task;
    if (yield* this.#send(frame(unit))) link.parting = "disconnect";
  }

  *#sendJob({ function: what, lun, victim }: Job): Steps {
    const unit = encodeCommandUnit({ function: what });
    const lq = { type: UnitType.lastCommand, lun, tag: victim?.tag ?? MANAGEMENT_TAG, length: unit.length };
    this.#awaitsJob = true;
    // The target frees the bus if it has done it, and sends a status if not.
    if ((yield* this.#sendLq(lq)) && (yield* this.#send(frame(unit)))) this.#link.jobOutcome = "done";
  }

  /** Returns whether the target asks for the unit, which it does not after a damaged L_Q. */
  *#sendLq(lq: Partial<Lq>): Steps<boolean> {
    return (yield* this.#send(frame(lqUnit.encode(lq)))) && (yield* this.#link.end.awaitRequest()) === Phase.dtDataOut;
  }

  *#receiveLq(): Steps {
    const link = this.#link;
    const { peer } = link;
    // Nothing more can be sent before the next selection.
    if (this.promised) peer.requeue(this.promised);
    this.promised = this.#lq = link.task = link.parting = undefined;
    this.#writing = false;
    const pieces = yield* this.#receive(lqUnit.size, 0);
    this.#lostLq = !pieces;
    if (!pieces) {
      peer.strikes++;
      return;
    }
    peer.strikes = 0;
    const lq = lqUnit.decode(Buffer.concat(pieces));
    link.task = (this.#awaitsJob ? undefined : peer.find(lq.lun, lq.tag)) ?? InitiatorTask.orphan();
    if (lq.type === UnitType.status && lq.length === 0) this.#finish(EMPTY);
    else this.#lq = lq;
  }

  *#receiveStatus({ length }: Lq): Steps {
    const pieces = yield* this.#receive(length, 0);
    this.#lq = undefined;
    if (pieces) this.#finish(Buffer.concat(pieces));
  }

  #finish(unit: Buffer): void {
    const link = this.#link;
    const { peer, task } = link;
    const { status, sense, failure: code } = decodeStatusUnit(unit);
    link.task = undefined;
    if (this.#awaitsJob) link.jobOutcome = code ? "rejected" : undefined;
    else if (task && code) peer.end(task, failure(Sense.invalidFieldInCommandIu));
    else if (task) peer.complete(task, status, sense);
    this.#awaitsJob = false;
  }

  *#receiveData({ type, length, crcInterval }: Lq): Steps {
    const link = this.#link;
    const task = link.current();
    if (type !== UnitType.dataStream || link.end.flagged) this.#lq = undefined;
    if (type !== UnitType.data && type !== UnitType.dataStream) link.giveUp(task, failure(Sense.dataPhaseError));
    link.parting = undefined;
    const pieces = yield* this.#receive(length, crcInterval);
    if (!pieces) {
      // The pointer moves on even so (the manual's §6.0).
      task.damage(task.inAt);
      task.store(Buffer.alloc(length));
      return;
    }
    for (const piece of pieces) link.store(task, piece);
    this.#endUnit(task);
  }

  *#sendData({ type, length, crcInterval }: Lq): Steps {
    const link = this.#link;
    const task = link.current();
    let data = task.request.dataOut.subarray(task.outAt, task.outAt + length);
    if (data.length < length) {
      link.overrun(task);
      data = Buffer.alloc(length);
    }
    this.#writing = true;
    if (type !== UnitType.dataStream) this.#lq = undefined;
    link.parting = undefined;
    if (!(yield* this.#send(frame(data, crcInterval)))) return;
    task.sent(length);
    this.#endUnit(task);
  }

  #endUnit(task: InitiatorTask): void {
    task.savePointers();
    this.#link.parting = "disconnect";
  }

  /** Returns false if the target breaks off. */
  *#send(wire: Buffer): Steps<boolean> {
    const { end } = this.#link;
    for (let at = 0; at < wire.length; at += yield* end.send(wire.subarray(at))) {
      if ((yield* end.awaitRequest()) !== Phase.dtDataOut) return false;
    }
    return true;
  }

  /** Leaves ACK asserted. After a CRC error it raises ATN, and gives nothing. */
  *#receive(length: number, interval: number): Steps<Buffer[] | undefined> {
    const { end, messenger } = this.#link;
    const parts: Buffer[] = [];
    for (let left = framedLength(length, interval); left > 0; ) {
      end.releaseAck();
      if ((yield* end.awaitRequest()) !== Phase.dtDataIn) return undefined;
      const { bytes } = yield* end.receive(left, true);
      parts.push(bytes);
      left -= bytes.length;
    }
    const pieces = unframe(parts.length === 1 ? (parts[0] as Buffer) : Buffer.concat(parts), length, interval);
    if (pieces) return pieces;
    this.#damagedUnits++;
    end.bus.tally.detected("crc");
    messenger.complain("initiatorDetectedError");
    return undefined;
  }
}
