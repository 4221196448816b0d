import { Sense, type SenseCode, SenseKey } from "../../scsi/sense.js";
import type { Completion } from "../../scsi/task.js";
import type { Steps } from "../../sim/process.js";
import { Option, uses, widthOf } from "../wire/agreement.js";
import { cdbLun, commandLength, continuesLink, hasFlag, isBidirectional, PADDED_CDB } from "../wire/cdb.js";
import { DataGroup } from "../wire/crc.js";
import type { Message } from "../wire/messages.js";
import { Phase } from "../wire/signals.js";
import { RETRIES } from "../wire/timing.js";
import { type Dialogue, HANG_UP } from "./dialogue.js";
import { checkCondition, type TargetTask, UNTAGGED, type Wanted } from "./task.js";
import { CHUNK, Tenancy } from "./tenancy.js";

const SHORTEST_CDB = 6;
const LONGEST_CDB = 264;
/** What the 1999 proposal reports for a bad BCH code. */
const PROPOSAL_BCH_ERROR: SenseCode = { ...Sense.parityError, key: SenseKey.hardwareError };

/** One connection of a target without information units: COMMAND, DATA and STATUS phases, with messages between. */
export class PhasedService {
  readonly #dialogue: Dialogue;
  readonly #tenancy: Tenancy;

  constructor(dialogue: Dialogue, selected: boolean) {
    this.#dialogue = dialogue;
    this.#tenancy = new Tenancy(dialogue, selected);
  }

  /** After a selection. A target cannot reselect an `anonymous` initiator. */
  *accept(anonymous: boolean): Steps {
    const dialogue = this.#dialogue;
    if (dialogue.partner.mustNegotiate && dialogue.speaks) yield* dialogue.renounce();
    if (anonymous) dialogue.mayDisconnect = false;
    yield* this.#takeCommands();
  }

  /** After a reselection. */
  *resume(task: TargetTask): Steps {
    const dialogue = this.#dialogue;
    const { lun, tag, attribute, mayDisconnect } = task;
    Object.assign(dialogue, { task, lun, tag, attribute, mayDisconnect, speaks: true, identified: false });
    const known =
      (yield* dialogue.say({ type: "identify", lun, mayDisconnect: false })) &&
      (tag === UNTAGGED || (yield* dialogue.say({ type: "tag", attribute: "simple", tag })));
    dialogue.identified = true;
    if (!known) throw HANG_UP;
    if (yield* this.#serve(task)) yield* this.#takeCommands();
  }

  *#takeCommands(): Steps {
    const dialogue = this.#dialogue;
    for (;;) {
      const { cdb, error } = yield* this.#takeCdb();
      if (dialogue.unitsToggled) throw HANG_UP;
      dialogue.betweenLinks = false;
      dialogue.lun ??= cdbLun.get(cdb);
      const { tasks, identity } = dialogue;
      const task = error ? tasks.refuse(identity, checkCondition(error)) : tasks.admit(identity, cdb);
      dialogue.task = task;
      // The backend may answer at once.
      yield 0;
      if (dialogue.state.rules.dimm && task.mayDisconnect && task.live && (yield* this.#disconnect(task))) return;
      if (!(yield* this.#serve(task))) return;
    }
  }

  *#takeCdb(): Steps<{ cdb: Buffer; error?: SenseCode }> {
    const dialogue = this.#dialogue;
    for (let attempt = 0; ; attempt++) {
      const bytes = Buffer.alloc(LONGEST_CDB);
      let [length, intact] = [0, true];
      for (let end = SHORTEST_CDB; intact && length < end; end = commandLength(bytes.subarray(0, length))) {
        ({ intact } = yield* dialogue.move(Phase.command, bytes.subarray(length, end)));
        length = end;
      }
      const byProposal = dialogue.end.lastError === "bch" && dialogue.state.settings.bch === "proposal";
      const cdb = bytes.subarray(0, Math.max(length, PADDED_CDB));
      yield* dialogue.attend();
      const reported = dialogue.takeError();
      if (intact && !reported) return { cdb };
      if (attempt < RETRIES && (yield* this.#rewind({ type: "restorePointers" }))) continue;
      return {
        cdb,
        error: intact ? Sense.initiatorDetectedError : byProposal ? PROPOSAL_BCH_ERROR : Sense.parityError,
      };
    }
  }

  /** Returns whether a linked command is to follow. */
  *#serve(task: TargetTask): Steps<boolean> {
    const dialogue = this.#dialogue;
    const tenancy = this.#tenancy;
    const { end } = dialogue;
    for (;;) {
      yield* dialogue.attend();
      if (dialogue.takeError()) {
        yield* this.#save(task);
        yield* this.#retry(task, Sense.initiatorDetectedError);
      }
      if (!task.live) throw HANG_UP;
      const allowance = Math.min(CHUNK, tenancy.allowance(task), task.pending);
      const { wanted, completion } = task;
      if (dialogue.disconnectAsked || (task.pending > 0 && allowance === 0)) {
        if (yield* this.#disconnect(task)) return false;
      } else if (task.pending > 0) {
        yield* this.#save(task);
        if (!wanted) yield* this.#sendData(task, allowance);
        else if (task.wanted === wanted) yield* this.#fetchData(task, wanted, allowance);
      } else if (completion) {
        yield* dialogue.move(Phase.status, Buffer.of(completion.status));
        yield* dialogue.attend();
        if (!dialogue.takeError()) return yield* this.#complete(task, completion);
        yield* this.#save(task);
        yield* this.#retry(task, Sense.initiatorDetectedError);
      } else {
        const stirs = (): boolean => task.hasWork || !task.live || end.attention;
        const patience = tenancy.patience(task);
        if (patience > 0) yield end.port.until(stirs, patience);
        if (!stirs() && (yield* this.#disconnect(task))) return false;
      }
    }
  }

  *#sendData(task: TargetTask, length: number): Steps {
    const dialogue = this.#dialogue;
    const { agreement } = dialogue.partner;
    const data = task.unsent.subarray(0, length);
    let count = length;
    if (uses(agreement, Option.doubleTransition)) {
      const field = length & 1 ? Buffer.concat([data], length + 1) : data;
      yield* dialogue.move(Phase.dtDataIn, field);
      yield* dialogue.move(Phase.dtDataIn, new DataGroup().add(field).trailer(), { flag: true });
    } else {
      ({ count } = yield* dialogue.move(Phase.dataIn, data, { yieldToAttention: true }));
    }
    yield* dialogue.attend();
    if (dialogue.takeError()) return yield* this.#retry(task, Sense.initiatorDetectedError);
    task.unsent = task.unsent.subarray(count);
    this.#advance(task, count);
    if (count % widthOf(agreement) !== 0) yield* dialogue.say({ type: "ignoreWideResidue", bytes: 1 });
  }

  *#fetchData(task: TargetTask, wanted: Wanted, length: number): Steps {
    const dialogue = this.#dialogue;
    const { agreement } = dialogue.partner;
    const field = wanted.buffer.subarray(wanted.filled, wanted.filled + length + (length % widthOf(agreement)));
    let [count, intact] = [field.length, true];
    if (uses(agreement, Option.doubleTransition)) {
      yield* dialogue.move(Phase.dtDataOut, field);
      const group = new DataGroup().add(field);
      const trailer = Buffer.alloc(group.trailerLength);
      yield* dialogue.move(Phase.dtDataOut, trailer, { flag: true });
      intact = group.matches(trailer);
      if (!intact) dialogue.end.bus.tally.detected("crc");
    } else {
      ({ count, intact } = yield* dialogue.move(Phase.dataOut, field, { yieldToAttention: true }));
    }
    // An initiator that has run out of data says so now, before the backend sees its padding.
    yield* dialogue.attend();
    if (dialogue.takeError()) yield* this.#retry(task, Sense.initiatorDetectedError);
    else if (!intact) yield* this.#retry(task, Sense.parityError, count);
    else {
      task.took(wanted, count);
      this.#advance(task, Math.min(count, length));
    }
    yield 0;
  }

  #advance(task: TargetTask, count: number): void {
    this.#tenancy.add(task, count);
    task.unsaved = true;
    task.retries = 0;
  }

  /** Has the initiator go back to its saved pointers, or by `damagedOut` bytes, or else gives up with this sense. */
  *#retry(task: TargetTask, sense: SenseCode, damagedOut = 0): Steps {
    if (task.retries++ < RETRIES) {
      const modify: Message = isBidirectional(task.cdb)
        ? { type: "modifyBidirectionalDataPointer", outBy: -damagedOut, inBy: 0 }
        : { type: "modifyDataPointer", by: -damagedOut };
      if (damagedOut > 0 && this.#dialogue.state.rules.emdp && (yield* this.#rewind(modify))) return;
      if (!task.unsaved && (yield* this.#rewind({ type: "restorePointers" }))) return;
    }
    if (task.failed) throw HANG_UP;
    task.fail(sense);
  }

  *#rewind(message: Message): Steps<boolean> {
    const dialogue = this.#dialogue;
    if (!dialogue.speaks || !(yield* dialogue.say(message))) return false;
    dialogue.end.bus.tally.retries++;
    return true;
  }

  *#save(task: TargetTask): Steps {
    const dialogue = this.#dialogue;
    if (task.unsaved && dialogue.speaks && (yield* dialogue.say({ type: "saveDataPointer" }))) task.unsaved = false;
  }

  /** Returns false if the initiator will not have it, and then the task keeps the bus to its end. */
  *#disconnect(task: TargetTask): Steps<boolean> {
    const dialogue = this.#dialogue;
    yield* this.#save(task);
    if (task.unsaved || !(yield* dialogue.say({ type: "disconnect" }))) {
      task.mayDisconnect = dialogue.disconnectAsked = false;
      return false;
    }
    dialogue.task = undefined;
    dialogue.tasks.suspend(task, this.#tenancy.rest);
    return true;
  }

  *#complete(task: TargetTask, { status }: Completion): Steps<boolean> {
    const dialogue = this.#dialogue;
    const linked = continuesLink(status);
    if (!linked) yield* dialogue.say({ type: "taskComplete" });
    dialogue.tasks.finish(task, false);
    dialogue.task = undefined;
    dialogue.betweenLinks = linked;
    if (!linked) return false;
    return yield* dialogue.say({ type: hasFlag(task.cdb) ? "linkedCommandCompleteWithFlag" : "linkedCommandComplete" });
  }
}
