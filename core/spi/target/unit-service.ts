import { Status } from "../../scsi/outcome.js";
import { Sense } from "../../scsi/sense.js";
import type { Completion } from "../../scsi/task.js";
import type { Steps } from "../../sim/process.js";
import { handOver } from "../arbitration.js";
import type { MoveOptions } from "../target-end.js";
import { isPaced, Option, uses, usesQas } from "../wire/agreement.js";
import { isBidirectional } from "../wire/cdb.js";
import { frame, framedLength, unframe } from "../wire/crc.js";
import {
  Direction,
  decodeCommandUnit,
  encodeStatusUnit,
  Failure,
  type Lq,
  lqUnit,
  UnitType,
} from "../wire/information-units.js";
import { Phase } from "../wire/signals.js";
import { type Dialogue, HANG_UP } from "./dialogue.js";
import { checkCondition, completionOf, type Identity, type TargetTask, type Wanted } from "./task.js";
import { CHUNK, Tenancy } from "./tenancy.js";

/** Up to here CRC-32 finds every error of three bits. */
const CRC_INTERVAL = 8192;
const STREAM_UNIT = 64 * 1024;
const TASKS_PER_CONNECTION = 8;
const STATUS_ATTEMPTS = 32;
/** Devices without QAS get their chance only at BUS FREE. */
const LONGEST_QUICK_RUN = 8;

/** One connection of a target with information units. */
export class UnitService {
  readonly #dialogue: Dialogue;
  readonly #tenancy: Tenancy;
  /** The last task that this connection has brought. */
  #latest: TargetTask | undefined;

  constructor(dialogue: Dialogue, selected: boolean) {
    this.#dialogue = dialogue;
    this.#tenancy = new Tenancy(dialogue, selected);
    if (!uses(dialogue.partner.agreement, Option.retainTraining)) dialogue.partner.trained = 0;
  }

  /** After a selection without ATN. */
  *accept(): Steps {
    const dialogue = this.#dialogue;
    while (yield* this.#takeCommand()) yield* dialogue.attend();
    yield* dialogue.attend();
    // The backend may answer at once.
    yield 0;
    if (dialogue.state.rules.dimm) yield* this.#leave();
    else yield* this.resume(dialogue.tasks.next(dialogue.partner.id) ?? this.#latest);
  }

  /** After a reselection. */
  *resume(first: TargetTask | undefined): Steps {
    const { tasks, partner } = this.#dialogue;
    let task = first;
    for (let turn = 0; task && turn < TASKS_PER_CONNECTION && (yield* this.#serve(task)); turn++)
      task = tasks.next(partner.id);
    yield* this.#leave();
  }

  /** Returns whether another command follows. */
  *#takeCommand(): Steps<boolean> {
    const dialogue = this.#dialogue;
    const head = yield* this.#receive(lqUnit.size, 0, { content: "l_q" });
    if (!head) throw HANG_UP;
    const { type, tag, lun, length, crcInterval } = lqUnit.decode(Buffer.concat(head));
    const isCommand = type === UnitType.lastCommand || type === UnitType.multipleCommand;
    const body = yield* this.#receive(length, isCommand ? 0 : crcInterval, { content: "command" });
    const identity: Identity = { initiator: dialogue.partner.id, lun, tag, attribute: "simple", mayDisconnect: true };
    let unit = body && (isCommand ? decodeCommandUnit(Buffer.concat(body)) : Failure.invalidType);
    if (typeof unit === "object") {
      if ("cdb" in unit) {
        const task = dialogue.tasks.admit({ ...identity, attribute: unit.attribute }, unit.cdb);
        this.#latest = task;
        if (task.listed) return type === UnitType.multipleCommand;
        yield* this.#serve(task);
        return false;
      }
      if (yield* dialogue.manage(identity, unit.function)) throw HANG_UP;
      unit = Failure.failed;
    }
    const completion = unit ? completionOf(Status.good) : checkCondition(Sense.informationUnitCrcError);
    yield* this.#sendStatus(dialogue.tasks.refuse(identity, completion), completion, unit);
    return false;
  }

  /** Returns whether the connection may go on to another task. */
  *#serve(task: TargetTask): Steps<boolean> {
    const dialogue = this.#dialogue;
    const tenancy = this.#tenancy;
    while (task.live && !dialogue.disconnectAsked) {
      const allowance = Math.min(tenancy.allowance(task), task.pending);
      if (allowance > 0) yield* this.#moveData(task, allowance);
      else if (task.pending > 0) break;
      else if (task.completion) yield* this.#sendStatus(task, task.completion);
      else {
        const patience = tenancy.patience(task);
        if (patience > 0) yield dialogue.end.port.until(() => task.hasWork || !task.live, patience);
        if (!task.hasWork) break;
      }
    }
    dialogue.task = undefined;
    if (task.live) dialogue.tasks.suspend(task, tenancy.rest);
    if (dialogue.disconnectAsked) throw HANG_UP;
    return !task.hasWork;
  }

  /** One data unit or one stream. */
  *#moveData(task: TargetTask, allowance: number): Steps {
    const dialogue = this.#dialogue;
    const { wanted } = task;
    const streams =
      allowance >= 2 * STREAM_UNIT &&
      uses(dialogue.partner.agreement, wanted ? Option.writeFlow : Option.readStreaming);
    const length = streams ? STREAM_UNIT : Math.min(allowance, CHUNK);
    const direction = isBidirectional(task.cdb) ? (wanted ? Direction.out : Direction.in) : Direction.unidirectional;
    const type = streams ? UnitType.dataStream : UnitType.data;
    if (!(yield* this.#announce(task, { type, length, direction, crcInterval: CRC_INTERVAL }))) throw HANG_UP;

    for (let left = streams ? Math.floor(allowance / length) : 1; left > 0; left--) {
      const options = { flag: streams && left === 1 };
      let intact = true;
      if (wanted) intact = yield* this.#fetch(wanted, length, options);
      else yield* this.#send(task.unsent.subarray(0, length), CRC_INTERVAL, options);
      const interrupted = dialogue.end.attention;
      // An initiator that has run out of data says so now, before the backend sees its padding.
      yield* dialogue.attend();
      const reported = dialogue.takeError();
      if (task.wanted !== wanted) break;
      if (reported || !intact) {
        task.fail(reported ? Sense.initiatorDetectedError : Sense.informationUnitCrcError);
        break;
      }
      this.#tenancy.add(task, length);
      if (wanted) task.took(wanted, length);
      else task.unsent = task.unsent.subarray(length);
      if (interrupted || !task.live) break;
    }
    yield 0;
  }

  *#fetch({ buffer, filled }: Wanted, length: number, options: MoveOptions): Steps<boolean> {
    const pieces = yield* this.#receive(length, CRC_INTERVAL, options);
    let at = filled;
    for (const piece of pieces ?? []) at += piece.copy(buffer, at);
    return pieces !== undefined;
  }

  *#sendStatus(task: TargetTask, { status, sense }: Completion, failure?: number): Steps {
    const dialogue = this.#dialogue;
    const unit = encodeStatusUnit({ status, sense, failure });
    for (let attempt = 1; attempt <= STATUS_ATTEMPTS; attempt++) {
      if (!(yield* this.#announce(task, { type: UnitType.status, length: unit.length }))) {
        // A task that the port does not list cannot come back in another connection.
        if (task.listed) throw HANG_UP;
        continue;
      }
      if (unit.length > 0) yield* this.#send(unit, 0, { content: "status" });
      yield* dialogue.attend();
      if (!dialogue.takeError()) {
        dialogue.tasks.finish(task, true);
        dialogue.task = undefined;
        return;
      }
      dialogue.end.bus.tally.retries++;
    }
    throw HANG_UP;
  }

  /** Sends an L_Q, and returns whether it arrived. */
  *#announce(task: TargetTask, lq: Partial<Lq>): Steps<boolean> {
    const dialogue = this.#dialogue;
    dialogue.task = task;
    dialogue.identified = false;
    const content = lq.length === 0 ? "status" : "l_q";
    yield* this.#send(lqUnit.encode({ ...lq, lun: task.lun, tag: task.tag }), 0, { content });
    yield* dialogue.attend();
    dialogue.identified = !dialogue.takeError();
    if (!dialogue.identified) dialogue.end.bus.tally.retries++;
    return dialogue.identified;
  }

  *#leave(): Steps {
    const dialogue = this.#dialogue;
    const { partner, end } = dialogue;
    const quick = usesQas(partner.agreement) && end.bus.quickRun < LONGEST_QUICK_RUN && !end.bus.passedOver;
    if (quick && (yield* dialogue.say({ type: "qasRequest" }))) yield* handOver(end.port);
  }

  *#send(unit: Buffer, interval: number, options: MoveOptions): Steps {
    yield* this.#train(Phase.dtDataIn);
    yield* this.#dialogue.move(Phase.dtDataIn, frame(unit, interval), options);
  }

  *#receive(length: number, interval: number, options: MoveOptions): Steps<Buffer[] | undefined> {
    const wire = Buffer.allocUnsafe(framedLength(length, interval));
    yield* this.#train(Phase.dtDataOut);
    yield* this.#dialogue.move(Phase.dtDataOut, wire, options);
    const pieces = unframe(wire, length, interval);
    if (!pieces) this.#dialogue.end.bus.tally.detected("crc");
    return pieces;
  }

  *#train(phase: Phase): Steps {
    const { partner, end } = this.#dialogue;
    if (!isPaced(partner.agreement) || partner.trained & (1 << phase)) return;
    partner.trained |= 1 << phase;
    yield* end.train(phase);
  }
}
