import { Sense } from "../../../scsi/sense.js";
import type { Result } from "../../../sim/interconnect.js";
import { ABORTED, failure } from "../../../sim/interconnect.js";
import { fitCommandPhase, type Message } from "../../../spi/index.js";
import type { Job } from "../../../spi/initiator/job.js";
import type { Peer } from "../../../spi/initiator/peer.js";
import { InitiatorTask } from "../../../spi/initiator/task.js";
import { isNegotiation } from "../../../spi/wire/messages.js";
import { DATA_BYTES, type Entry, type Host, type Progress } from "./host.js";
import { Mailbox } from "./mailbox.js";

/** Connections that a command or a task management function may take to get through. */
const ATTEMPTS = 8;
/** After so many reselections that name no task, only a reset will tell what the target still has. */
const MOST_STRIKES = 16;
/** What goes out where there is nothing to send, once ATN is up for an abort. */
const PADDING = Buffer.alloc(512);

/** The host's part in one connection: it keeps the pointers and answers messages, and the program does the rest. */
export class Session {
  readonly peer: Peer;
  readonly mail = new Mailbox();
  readonly #host: Host;
  readonly #reselected: boolean;
  #task: InitiatorTask | undefined;
  #job: Job | undefined;
  #lun: number | undefined;
  #tagged = false;
  #refused = false;
  /** What BUS FREE would mean, if it is expected. */
  #parting: "disconnect" | "taskComplete" | undefined;

  /** Without `work`, the target has reselected. */
  constructor(host: Host, peer: Peer, work?: InitiatorTask | Job, mayDisconnect = true) {
    this.peer = peer;
    this.#host = host;
    this.#reselected = !work;
    if (!work) return;
    if (work instanceof InitiatorTask) this.#task = work;
    else this.#job = work;
    const [job, task] = [this.#job, this.#task ?? this.#job?.victim];
    this.#tagged = task?.tag !== undefined;
    this.mail.post({ type: "identify", lun: task?.request.lun ?? job?.lun ?? 0, mayDisconnect });
    if (task?.tag !== undefined) this.mail.post({ type: "tag", attribute: task.request.attribute, tag: task.tag });
    if (job) this.mail.post({ type: "management", function: task && !this.#tagged ? "abort-task-set" : job.function });
    else this.#negotiate();
  }

  /** Whether an abort waits for the task that holds the bus. Right after MESSAGE OUT, ATN would be misread. */
  get doomed(): boolean {
    const { mail } = this;
    const task = this.#task;
    return (
      task?.delivered === true && task.status === undefined && !mail.aborting && !mail.spoke && this.peer.dooms(task)
    );
  }

  /** Gives the program its operands, and returns where it is to go on. */
  prepare(): Entry {
    const { mail, peer } = this;
    const [host, task] = [this.#host, this.#task];
    if (this.doomed && !this.#parting) this.#giveUp(task?.ending ?? ABORTED);
    // Whatever has answered is not the target that this was meant for.
    if (peer.gone && !mail.managed && !this.#parting) mail.abort(false);
    const cdb = task && !mail.aborting ? fitCommandPhase(task.request.cdb)?.subarray(task.commandAt) : undefined;
    host.agree(peer.negotiator.agreement);
    host.arm("messageOut", mail.bytes);
    host.arm("command", cdb ?? PADDING);
    host.arm("dataIn", DATA_BYTES);
    host.arm("status", 1);
    host.arm("messageIn", 1);
    return mail.wantsAttention ? "attention" : this.#parting ? "leave" : mail.spoke ? "spoken" : "accept";
  }

  /** The target is in DATA OUT. If it wants more than there is, ATN goes up before any padding does. */
  prepareData(): Entry {
    this.mail.noteOtherPhase();
    const task = this.#current();
    const left = task.request.dataOut.subarray(task.outAt, task.outAt + DATA_BYTES);
    const whole = this.peer.negotiator.agreement.wide ? left.subarray(0, left.length & ~1) : left;
    if (whole.length === 0 && !this.mail.aborting) this.#giveUp(failure(Sense.dataPhaseError));
    const entry = this.prepare();
    this.#host.arm("dataOut", whole.length > 0 ? whole : PADDING);
    return entry === "attention" ? "protest" : "dataOut";
  }

  /** Takes in what a move has carried. */
  account({ move, bytes }: Progress, intact: boolean): void {
    const { mail } = this;
    if (move === "messageIn") {
      const message = mail.hear(bytes.readUInt8(0), intact);
      this.#parting = undefined;
      if (!intact) this.peer.negotiator.lose();
      if (message && !this.#obey(message)) mail.complain("messageReject");
      return;
    }
    if (move === "messageOut") {
      mail.noteSent(bytes.length);
      return;
    }
    this.#parting = undefined;
    mail.noteOtherPhase();
    const task = this.#current();
    if (!intact) mail.complain("initiatorDetectedError");
    if (move === "dataOut") task.sent(bytes.length);
    else if (move === "dataIn") {
      if (!intact) task.damage(task.inAt);
      task.store(bytes);
    } else if (move === "status") {
      task.delivered = true;
      if (intact) task.status = bytes[0];
    } else if (!mail.aborting) {
      task.commandAt += bytes.length;
      task.delivered ||= task.commandAt >= (fitCommandPhase(task.request.cdb)?.length ?? 0);
    }
  }

  /** Another device got the bus first. */
  withdraw(): void {
    this.peer.negotiator.drop();
    if (this.#task) this.peer.requeue(this.#task);
  }

  /** Makes sense of BUS FREE. Returns false if only a bus reset can put things right. */
  conclude(): boolean {
    const { peer, mail } = this;
    const [task, job] = [this.#task, this.#job];
    peer.negotiator.drop();
    if (this.#reselected) peer.strikes = task ? 0 : peer.strikes + 1;
    if (job && mail.managed && !this.#refused) peer.settle(job, true);
    else if (job && (this.#refused || ++job.attempts >= ATTEMPTS)) {
      if (job.victim) return false;
      peer.settle(job, false);
    }
    if (task?.state !== "active") return peer.strikes < MOST_STRIKES;
    const lost = failure(Sense.communicationFailure);
    if (task.ending && mail.managed) peer.end(task, task.ending);
    else if (this.#parting === "taskComplete" && task.status !== undefined) peer.complete(task, task.status);
    else if (task.delivered && this.#parting !== "disconnect") peer.abort(task, lost);
    else if (!task.delivered && ++task.attempts < ATTEMPTS) peer.requeue(task);
    else if (!task.delivered) peer.end(task, lost);
    // The unit's other tasks would wait for ever behind sense that cannot be fetched.
    return !(task.fetchesSense && task.attempts >= ATTEMPTS);
  }

  /** Returns false for a message to reject. */
  #obey(message: Message): boolean {
    const { peer, mail } = this;
    const task = this.#task;
    if (isNegotiation(message)) {
      const answer = peer.negotiator.hear(message, peer.needsNarrow);
      if (!answer) this.#negotiate();
      else if (answer !== "reject") mail.post(answer);
      return answer !== "reject";
    }
    switch (message.type) {
      case "identify":
      case "tag":
        if (message.type === "identify") this.#lun = message.lun;
        else this.#tagged = true;
        this.#task = peer.find(this.#lun ?? -1, message.type === "tag" ? message.tag : undefined);
        this.#task?.restorePointers();
        if (this.#tagged) this.#current();
        return true;
      case "taskComplete":
      case "disconnect":
        this.#parting = message.type;
        return true;
      // Each command of a chain gets a connection of its own.
      case "linkedCommandComplete":
      case "linkedCommandCompleteWithFlag":
        if (task?.status !== undefined) peer.complete(task, task.status);
        mail.abort(this.#tagged);
        return true;
      case "saveDataPointer":
        task?.savePointers();
        return true;
      case "restorePointers":
        task?.restorePointers();
        return true;
      case "ignoreWideResidue":
        if (message.bytes !== 1 || !task?.inAt) return false;
        task.ignoreLastByte();
        return true;
      case "messageReject":
        this.#rejected();
        return true;
      default:
        return false;
    }
  }

  #rejected(): void {
    const sent = this.mail.lastSent;
    if (sent?.type === "management") this.#refused = true;
    if (sent?.type === "tag" && this.#task?.state === "active") {
      this.peer.untag(this.#task);
      this.#tagged = false;
    }
    if (!sent || !isNegotiation(sent)) return;
    this.peer.negotiator.rejected();
    this.#negotiate();
  }

  #negotiate(): void {
    const proposal = this.peer.negotiator.propose(this.peer.needsNarrow);
    if (proposal) this.mail.post(proposal);
  }

  /** A target that goes on without a task of ours is told to abort. */
  #current(): InitiatorTask {
    this.#task ??= InitiatorTask.orphan();
    if (this.#task.state === "ended") this.mail.abort(this.#tagged);
    return this.#task;
  }

  #giveUp(result: Result): void {
    const task = this.#current();
    this.peer.abort(task, result);
    this.mail.abort(this.#tagged);
  }
}
