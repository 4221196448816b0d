import { Sense } from "../../../scsi/sense.js";
import { ABORTED, failure } from "../../../sim/interconnect.js";
import type { Message } from "../../../spi/index.js";
import { isNegotiation } from "../../../spi/wire/messages.js";
import type { Adapter } from "../../adapter.js";
import { Call, Flag, Ram, Scb, State, UNTAGGED } from "../firmware/contract.js";
import { Reg } from "../registers.js";
import { Job } from "./job.js";
import { Messenger } from "./messenger.js";
import type { Pages } from "./pages.js";
import { DELIVERED, type Schedule } from "./schedule.js";
import type { Targets } from "./targets.js";

/** The driver's answers to the firmware's SEQINTs. */
export class Calls {
  readonly #adapter: Adapter;
  readonly #pages: Pages;
  readonly #schedule: Schedule;
  readonly #targets: Targets;
  readonly #messenger: Messenger;
  /** The job whose status has come with LINKED COMMAND COMPLETE. */
  #linked: Job | undefined;

  constructor(adapter: Adapter, pages: Pages, schedule: Schedule, targets: Targets) {
    this.#adapter = adapter;
    this.#pages = pages;
    this.#schedule = schedule;
    this.#targets = targets;
    this.#messenger = new Messenger(adapter);
  }

  answer(call: number): void {
    const address = this.#targets.addressOf(this.#adapter.read(Ram.target));
    const job = this.#adapter.read(Ram.flags) & Flag.hasScb ? this.#pages.current : undefined;
    if (call === Call.missingScb) this.#pageIn(address);
    else if (call === Call.busFree) this.#busFree(address, job ?? this.#named(address));
    else if (call === Call.overrun) this.#overrun(address, job);
    else if (call === Call.messageOut && job) this.#messenger.say(this.#opening(job));
    else if (call === Call.messageIn && job) this.#messenger.say(this.#reply(job, this.#messenger.hear()));
  }

  /** The job that a reselecting target has named. */
  #named(address: number): Job | undefined {
    return this.#schedule.find(address, this.#adapter.read(Ram.lun), this.#adapter.read(Ram.tag));
  }

  #pageIn(address: number): void {
    let job = this.#named(address);
    if (!job?.held || job.page !== undefined) {
      // A task that we do not have gets an SCB only to be aborted.
      job = Job.empty(address, this.#adapter.read(Ram.lun), () => {});
      job.tag = this.#adapter.read(Ram.tag);
      job.ending = ABORTED;
      this.#schedule.jobs.push(job);
    }
    this.#pages.load(job, State.connected, job.ending !== undefined);
  }

  #opening(job: Job): Message | undefined {
    const { address } = job.request;
    if (job.ending) return this.#abort(address, job);
    if (job.management) return { type: "management", function: job.management.what };
    return this.#targets.peer(address).propose(this.#targets.needsNarrow(job));
  }

  /** ABORT TASK came with tags. Before them, ABORT did the same. */
  #abort(address: number, job: Job | undefined): Message {
    if (job) job.dismissed = true;
    const tagged = this.#targets.peer(address).tags || (job !== undefined && job.tag !== UNTAGGED);
    return { type: "management", function: tagged ? "abort-task" : "abort-task-set" };
  }

  #overrun(address: number, job: Job | undefined): void {
    if (job) {
      job.ending ??= failure(Sense.dataPhaseError);
      job.mishaps++;
    }
    if (!(job?.dismissed && this.#messenger.waiting)) this.#messenger.say(this.#abort(address, job));
  }

  #reply(job: Job, message: Message | undefined): Message | undefined {
    const { address } = job.request;
    if (!message || message.type === "noOperation") return undefined;
    if (message.type === "linkedCommandComplete" || message.type === "linkedCommandCompleteWithFlag") {
      // The next command of the chain comes as a request of its own.
      this.#linked = job;
      return this.#abort(address, job);
    }
    const peer = this.#targets.peer(address);
    let reply: Message | undefined = { type: "messageReject" };
    if (isNegotiation(message)) reply = peer.hear(message, this.#targets.needsNarrow(job));
    else if (message.type === "messageReject") reply = this.#rejected(job, this.#messenger.lastSent);
    this.#adapter.write(Ram.rates + address, peer.rate);
    this.#adapter.write(Reg.SCSIRATE, peer.rate);
    return reply;
  }

  #rejected(job: Job, message: Message | undefined): Message | undefined {
    const peer = this.#targets.peer(job.request.address);
    if (message && isNegotiation(message)) return peer.rejected(message);
    if (message?.type === "tag") {
      peer.tags = false;
      job.tag = UNTAGGED;
      this.#adapter.write(Reg.SCB + Scb.tagType, 0);
      this.#adapter.write(Reg.SCB + Scb.tag, UNTAGGED);
    } else if (message?.type === "management" && job.management) {
      job.ending ??= failure(Sense.communicationFailure);
      job.dismissed = true;
    }
    return undefined;
  }

  #busFree(address: number, job: Job | undefined): void {
    const { obeyed } = this.#messenger;
    const linked = this.#linked;
    this.#linked = undefined;
    if (!obeyed) this.#targets.peer(address).doubt();
    if (!job) return;
    this.#pages.evict(job);
    if (job === linked) {
      this.#schedule.complete(job);
    } else if (obeyed && job.management && !job.ending) {
      job.ending = DELIVERED;
      this.#schedule.lose(job.management.covers, ABORTED);
      if (job.management.what === "hard-reset") this.#targets.forget(address);
    } else if (obeyed && job.ending) {
      job.gone = true;
    } else {
      job.mishaps++;
      // The target has most likely dropped a task that it had. An abort makes sure.
      if (job.awaitingSense && !job.ending) this.#schedule.retrySense(job, job.awaitingSense);
      else if (job.held) job.ending ??= failure(Sense.communicationFailure);
    }
  }
}
