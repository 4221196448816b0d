import { Status } from "../../scsi/outcome.js";
import type { Steps } from "../../sim/process.js";
import { type InitiatorEnd, type Message, Phase, select } from "../../spi/index.js";
import { Messenger } from "../../spi/initiator/messenger.js";
import type { Negotiator } from "../../spi/initiator/negotiator.js";
import { isNegotiation } from "../../spi/wire/messages.js";
import { conclude, type Parting } from "./bus-free.js";
import type { Firmware } from "./firmware.js";
import { BtStat } from "./registers.js";
import type { Ending, Task } from "./task.js";

/** What goes out where there is nothing to send and ATN is already up. */
const PADDING = Buffer.alloc(1);
/** Handshakes that a target may go on with, once ATN is up for an abort. */
const ATTENTION_PATIENCE = 1024;

/** One connection with a target, from selection or reselection to bus free. */
export class Connection {
  task: Task | undefined;
  readonly #firmware: Firmware;
  readonly #target: number;
  readonly #end: InitiatorEnd;
  readonly #messenger: Messenger;
  readonly #negotiator: Negotiator;
  #lun: number | undefined;
  #tagged = false;
  #parting: Parting;
  /** Both ends know which task this is about, and the target is past saying so. */
  #settled = false;
  #ignored = 0;

  constructor(firmware: Firmware, target: number) {
    this.#firmware = firmware;
    this.#target = target;
    this.#end = firmware.end;
    this.#messenger = new Messenger(firmware.end);
    this.#negotiator = firmware.negotiator(target);
  }

  /** Follows a won arbitration. */
  *originate(task: Task): Steps {
    const { tasks, selectionTimeout } = this.#firmware;
    this.task = task;
    this.#messenger.post(...this.#greeting(task));
    task.state = "active";
    if (yield* select(this.#end.port, this.#target, { attention: true, timeout: selectionTimeout }))
      return yield* this.converse();
    this.#negotiator.reset();
    if (!task.cdb) tasks.flush(tasks.before(task), BtStat.selectionTimeout);
    tasks.flush([task], BtStat.selectionTimeout);
  }

  *converse(): Steps {
    const end = this.#end;
    const messenger = this.#messenger;
    for (;;) {
      const phase = yield* end.awaitRequest(() => this.#mustAbort());
      if (!end.connected) break;
      if (phase !== undefined) {
        end.agreement = this.#negotiator.agreement;
        messenger.enter(phase);
        this.#settled = this.task !== undefined;
      }
      // A status that is already on the bus wins over the abort.
      if (phase !== Phase.status && this.#mustAbort()) this.#giveUp(this.task?.ending ?? BtStat.deviceReset);
      if (messenger.aborting && ++this.#ignored > ATTENTION_PATIENCE) yield* this.#resetBus(BtStat.attentionIgnored);
      if (phase !== undefined) yield* this.#answer(phase);
    }
    end.port.release();
    this.#negotiator.drop();
    if (this.task?.state === "active")
      conclude(this.#firmware, this.task, messenger.managed ? "managed" : this.#parting);
  }

  #greeting(task: Task): Message[] {
    const { tasks } = this.#firmware;
    const { lun, mayDisconnect, attribute } = task.order;
    const identify: Message = { type: "identify", lun, mayDisconnect };
    if (!task.cdb) return [{ type: "management", function: "hard-reset" }];
    if (task.state === "active") return [identify, { type: "management", function: "abort-task-set" }];
    // Negotiation takes the place of the tag, so it waits until the target has no other command.
    const proposal = tasks.activeAt(this.#target).length === 0 ? this.#negotiator.propose(false) : undefined;
    if (proposal) return [identify, proposal];
    if (!attribute || task.sensing) return [identify];
    this.#tagged = true;
    task.tag = tasks.newTag();
    return [identify, { type: "tag", attribute, tag: task.tag }];
  }

  /** Whether to raise ATN now. Right after MESSAGE OUT, it could not be told from a request to repeat. */
  #mustAbort(): boolean {
    const { task } = this;
    const { aborting, phase } = this.#messenger;
    if (!task?.cdb || !this.#settled || aborting || phase === Phase.messageOut || task.status !== undefined)
      return false;
    return task.ending !== undefined || task.state === "ended" || this.#firmware.tasks.dooms(task);
  }

  #giveUp(ending: Ending): void {
    if (this.task) this.task.ending ??= ending;
    this.#messenger.abort(this.#tagged);
  }

  /** Never returns: the reset stops the process. */
  *#resetBus(btstat: number): Steps {
    this.#firmware.resetBus(this.task, btstat);
    yield this.#end.port.until(() => false);
  }

  /** The task that the target is working on. If the board has no such task, the target is told to abort. */
  #current(): Task | undefined {
    const { tasks } = this.#firmware;
    if (!this.task && !this.#tagged) {
      this.#bind(undefined);
      const queued = tasks.activeAt(this.#target, this.#lun).some(({ tag }) => tag !== undefined);
      if (!this.task && queued) tasks.flush(tasks.activeAt(this.#target), BtStat.improperReconnection);
    }
    if (this.task?.state === "active") return this.task;
    this.#messenger.abort(this.#tagged);
    return undefined;
  }

  #bind(tag: number | undefined): void {
    if (this.#lun === undefined) return;
    this.task = this.#firmware.tasks.activeAt(this.#target, this.#lun).find((task) => task.tag === tag);
    this.task?.restorePointers();
  }

  *#answer(phase: Phase): Steps {
    const end = this.#end;
    const messenger = this.#messenger;
    if (phase === Phase.messageIn) return yield* this.#listen();
    this.#parting = undefined;
    if (phase === Phase.messageOut) return yield* messenger.speak();
    const task = this.#current();
    if (phase === Phase.command) {
      if (!task || messenger.aborting) yield* end.send(PADDING);
      else if (task.cdb && task.commandAt < task.cdb.length) yield* end.send(task.cdb.subarray(task.commandAt++));
      else yield* this.#resetBus(BtStat.invalidPhase);
    } else if (phase === Phase.dataOut) {
      const bytes = task?.path.outgoing;
      // ATN goes up before any padding does, so that the target never takes it for data.
      if (!bytes?.length) this.#giveUp(BtStat.overOrUnderrun);
      const count = yield* end.send(bytes?.length ? bytes : PADDING);
      task?.path.advance(count);
    } else if (phase === Phase.dataIn || phase === Phase.status) {
      const { bytes, intact } = yield* end.receive(Number.POSITIVE_INFINITY, true);
      // A reset of the board may have come in between, and then this memory is the host's again.
      if (task?.state === "active" && phase === Phase.dataIn) task.path.store(bytes, intact);
      else if (task && intact && phase === Phase.status) task.status = bytes[0];
      if (!intact) messenger.complain("initiatorDetectedError");
      end.releaseAck();
    } else {
      yield* this.#resetBus(BtStat.invalidPhase);
    }
  }

  *#listen(): Steps {
    const message = yield* this.#messenger.listen();
    if (message === "garbled") this.#negotiator.lose();
    else if (message && !this.#obey(message)) this.#messenger.complain("messageReject");
    this.#end.releaseAck();
  }

  /** Returns false for a message to reject. */
  #obey(message: Message): boolean {
    if (isNegotiation(message)) {
      const answer = this.#negotiator.hear(message, false);
      if (answer && answer !== "reject") this.#messenger.post(answer);
      return answer !== "reject";
    }
    switch (message.type) {
      case "identify":
        if (this.task) return message.lun === this.task.order.lun;
        this.#lun = message.lun;
        if (this.#firmware.tasks.activeAt(this.#target, message.lun).every(({ tag }) => tag === undefined))
          this.#bind(undefined);
        return true;
      case "tag":
        if (this.#tagged) return message.tag === this.task?.tag;
        this.#tagged = true;
        this.#bind(message.tag);
        this.#current();
        return true;
      case "messageReject":
        if (this.#messenger.lastSent?.type === "tag") this.#untag();
        else this.#negotiator.rejected();
        return true;
      case "taskComplete":
      case "disconnect":
        this.#current();
        this.#parting = message.type;
        return true;
      case "saveDataPointer":
        this.#current()?.path.save();
        return true;
      case "restorePointers":
        this.#current()?.restorePointers();
        return true;
      case "modifyDataPointer":
        return this.#current()?.path.modify(message.by) ?? true;
      case "linkedCommandComplete":
        return this.#followLink(BtStat.linked);
      case "linkedCommandCompleteWithFlag":
        return this.#followLink(BtStat.linkedWithFlag);
      default:
        return false;
    }
  }

  /** The target would now run the command untagged, which is not what the host has asked for. */
  #untag(): void {
    this.#tagged = false;
    if (this.task) this.task.tag = undefined;
    this.#giveUp(BtStat.tagRejected);
  }

  #followLink(btstat: number): boolean {
    const { tasks } = this.#firmware;
    const before = this.#current();
    if (before?.status !== Status.intermediate && before?.status !== Status.intermediateConditionMet) return false;
    const aborted = before.ending !== undefined;
    tasks.finish(before, before.ending ?? (before.path.damaged ? BtStat.parityError : btstat));
    const order = aborted || before.path.damaged ? undefined : before.order.link();
    if (order) {
      this.task = tasks.add(order);
      this.task.state = "active";
      this.task.tag = before.tag;
    } else {
      this.#messenger.abort(this.#tagged);
    }
    return true;
  }
}
