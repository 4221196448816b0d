import { Sense } from "../../scsi/sense.js";
import { ABORTED, failure } from "../../sim/interconnect.js";
import type { Steps } from "../../sim/process.js";
import type { InitiatorEnd } from "../initiator-end.js";
import { select } from "../selection.js";
import { usesQas, usesUnits } from "../wire/agreement.js";
import { isNegotiation, type Message, type Negotiation } from "../wire/messages.js";
import { isDoubleTransition, isInbound, Phase } from "../wire/signals.js";
import type { Job } from "./job.js";
import { Link } from "./link.js";
import type { Peer } from "./peer.js";
import { Phases } from "./phases.js";
import { InitiatorTask } from "./task.js";
import { Units } from "./units.js";

/** Connections that a command or a job may take to get through, negotiations among them. */
const ATTEMPTS = 8;
/** After so many reconnections that name no task, only a reset will tell what the target still has. */
const MOST_STRIKES = 16;

/** One physical connection, as the initiator goes through it. */
export class Connection {
  readonly #link: Link;
  readonly #phases: Phases;
  readonly #units: Units;
  readonly #beganWithUnits: boolean;
  #handedOver = false;
  #negotiated = false;

  constructor(end: InitiatorEnd, peer: Peer) {
    this.#link = new Link(end, peer);
    this.#phases = new Phases(this.#link);
    this.#units = new Units(this.#link);
    this.#link.tagged = this.#beganWithUnits = usesUnits(peer.negotiator.agreement);
  }

  /** Follows a won arbitration. */
  *originate(work: InitiatorTask | Job): Steps {
    const link = this.#link;
    const { end, peer, messenger } = link;
    const task = work instanceof InitiatorTask ? work : undefined;
    link.job = work instanceof InitiatorTask ? undefined : work;
    const proposal = task && peer.negotiator.propose(peer.needsNarrow);
    if (this.#beganWithUnits && !proposal) this.#units.promised = task;
    else link.task = task;
    if (!this.#beganWithUnits) this.#identify(task ?? link.job?.victim, task?.request.lun ?? link.job?.lun ?? 0);
    if (proposal) messenger.post(proposal);

    if (!(yield* select(end.port, peer.id, { attention: end.attention }))) return peer.abandon(Sense.selectFailure);
    // Whatever has answered is not the target that this was meant for.
    if (peer.gone) messenger.abort(false);
    yield* this.#converse();
  }

  *reselected(): Steps {
    const link = this.#link;
    yield* this.#converse();
    if (!this.#beganWithUnits) link.peer.strikes = link.task ? 0 : link.peer.strikes + 1;
    if (link.peer.strikes >= MOST_STRIKES) link.end.bus.reset();
  }

  #identify(task: InitiatorTask | undefined, lun: number): void {
    const link = this.#link;
    const { messenger, job } = link;
    messenger.post({ type: "identify", lun, mayDisconnect: link.end.bus.settings.disconnect });
    link.tagged = task?.tag !== undefined;
    if (task?.tag !== undefined) messenger.post({ type: "tag", attribute: task.request.attribute, tag: task.tag });
    if (job)
      messenger.post({ type: "management", function: job.victim && !link.tagged ? "abort-task-set" : job.function });
  }

  *#converse(): Steps {
    const link = this.#link;
    const { end, peer, messenger } = link;
    const { tally } = end.bus;
    const elsewhere = tally.errors - peer.errors;
    while (!this.#handedOver) {
      const phase = yield* end.awaitRequest(this.#mustAbort);
      peer.errors = tally.errors - elsewhere;
      if (!end.connected) break;
      if (this.#mustAbort()) link.giveUp(link.current(), link.task?.ending ?? ABORTED);
      if (phase === undefined) continue;
      end.agreement = peer.negotiator.agreement;
      messenger.enter(phase);
      yield* this.#answer(phase);
      if (peer.strikes >= MOST_STRIKES) end.bus.reset();
    }
    end.port.release();
    this.#conclude();
  }

  /** Whether to raise ATN now for an abort. Right after MESSAGE OUT, it could not be told from a request to repeat. */
  readonly #mustAbort = (): boolean => {
    const { task, peer, messenger } = this.#link;
    if (peer.jobs.length === 0 || !task?.delivered || task.status !== undefined || this.#beganWithUnits) return false;
    return !messenger.aborting && messenger.phase !== Phase.messageOut && peer.dooms(task);
  };

  *#answer(phase: Phase): Steps {
    const link = this.#link;
    const { negotiator } = link.peer;
    const units = usesUnits(negotiator.agreement);
    if (units && isDoubleTransition(phase))
      return yield* isInbound(phase) ? this.#units.inbound() : this.#units.outbound();
    this.#units.interrupt();
    if (phase === Phase.messageOut) return yield* link.messenger.speak();
    if (phase === Phase.messageIn) return yield* this.#listen();
    if (units) {
      // The target has been reset, and has forgotten the agreement (the manual's §3.2.1.2.1).
      link.peer.forgetAgreement();
      link.task = undefined;
    }
    link.parting = undefined;
    if (phase === Phase.command) yield* this.#phases.command();
    else if (phase === Phase.status) yield* this.#phases.status();
    else yield* isInbound(phase) ? this.#phases.dataIn(phase) : this.#phases.dataOut(phase);
  }

  *#listen(): Steps {
    const { messenger, peer, end } = this.#link;
    const message = yield* messenger.listen();
    if (message === "garbled") peer.negotiator.lose();
    else if (message?.type === "linkedCommandComplete" || message?.type === "linkedCommandCompleteWithFlag")
      yield* this.#followLink();
    else if (message && !this.#obey(message)) messenger.complain("messageReject");
    end.releaseAck();
  }

  /** Returns false for a message to reject. */
  #obey(message: Message): boolean {
    const link = this.#link;
    const { task, peer } = link;
    if (isNegotiation(message)) return this.#negotiate(message);
    switch (message.type) {
      case "identify":
        link.lun = message.lun;
        return this.#bind(undefined);
      case "tag":
        link.tagged = true;
        return this.#bind(message.tag);
      case "messageReject":
        this.#rejected();
        return true;
      case "qasRequest":
        this.#handedOver = usesQas(peer.negotiator.agreement) && !link.end.attention;
        return usesQas(peer.negotiator.agreement);
      case "taskComplete":
        link.parting = "complete";
        return true;
      case "disconnect":
        link.parting = "disconnect";
        return true;
      case "saveDataPointer":
        task?.savePointers();
        return true;
      case "restorePointers":
        task?.restorePointers();
        return true;
      case "ignoreWideResidue":
        if (message.bytes !== 1 || !task || task.inAt === 0) return false;
        if (task.ignoreLastByte()) link.end.bus.tally.discardedBytes--;
        return true;
      case "modifyDataPointer":
        return task?.modifyPointers(task.inbound ? 0 : message.by, task.inbound ? message.by : 0) ?? false;
      case "modifyBidirectionalDataPointer":
        return task?.modifyPointers(message.outBy, message.inBy) ?? false;
      default:
        return false;
    }
  }

  /** Finds the task of a reselection, which restores its pointers. */
  #bind(tag: number | undefined): boolean {
    const link = this.#link;
    if (link.lun === undefined) return false;
    link.task = link.peer.find(link.lun, tag);
    link.task?.restorePointers();
    if (tag !== undefined) link.current();
    return true;
  }

  #negotiate(message: Negotiation): boolean {
    const { peer, messenger } = this.#link;
    this.#negotiated = true;
    const answer = peer.negotiator.hear(message, peer.needsNarrow);
    if (answer === "reject") return false;
    if (answer) messenger.post(answer);
    else this.#propose();
    return true;
  }

  /** Goes on negotiating before the command, unless the target is about to free the bus. */
  #propose(): void {
    const { peer, messenger } = this.#link;
    if (this.#beganWithUnits || usesUnits(peer.negotiator.agreement)) return;
    const proposal = peer.negotiator.propose(peer.needsNarrow);
    if (proposal) messenger.post(proposal);
  }

  #rejected(): void {
    const link = this.#link;
    const { peer, task } = link;
    const sent = link.messenger.lastSent;
    if (sent?.type === "management") link.jobOutcome = "rejected";
    if (sent?.type === "tag" && task?.state === "active") {
      peer.untag(task);
      link.tagged = false;
    }
    if (sent && isNegotiation(sent)) {
      peer.negotiator.rejected();
      this.#propose();
    }
  }

  /** Hands over an INTERMEDIATE status while it holds ACK, and goes on with the next command if there is one. */
  *#followLink(): Steps {
    const link = this.#link;
    const { peer, messenger } = link;
    const before = link.current();
    if (before.status === undefined) return link.giveUp(before, failure(Sense.communicationFailure));
    peer.complete(before, before.status);
    yield 0;
    link.task = messenger.aborting ? undefined : peer.takeCommand(before);
    if (link.task) this.#propose();
    else messenger.abort(link.tagged);
  }

  /** Makes sense of BUS FREE. */
  #conclude(): void {
    const { peer, task, job, jobOutcome, messenger, end } = this.#link;
    const { promised, unaccounted } = this.#units;
    peer.negotiator.drop();
    if (promised) peer.requeue(promised);
    if (unaccounted) peer.abort(unaccounted, failure(Sense.communicationFailure));
    if (task?.state === "active") this.#part(task);
    if (usesUnits(peer.negotiator.agreement) !== this.#beganWithUnits) peer.loseTasks(Sense.communicationFailure);
    if (!job) return;
    // A target that has forgotten the agreement got an abort, and not the job.
    const done = this.#beganWithUnits ? jobOutcome === "done" : messenger.managed && jobOutcome !== "rejected";
    if (done) peer.settle(job, true);
    else if (jobOutcome !== "rejected" && ++job.attempts < ATTEMPTS) end.bus.tally.retries++;
    else if (job.victim) end.bus.reset();
    else peer.settle(job, false);
  }

  #part(task: InitiatorTask): void {
    const { peer, messenger, parting, end } = this.#link;
    if (task.ending && messenger.managed) peer.end(task, task.ending);
    else if (parting === "complete" && task.status !== undefined) peer.complete(task, task.status);
    else if (task.delivered) {
      if (parting !== "disconnect") peer.abort(task, failure(Sense.communicationFailure));
    } else if (++task.attempts < ATTEMPTS) {
      if (!this.#negotiated) end.bus.tally.retries++;
      peer.requeue(task);
    } else {
      peer.end(task, failure(Sense.communicationFailure));
    }
    // The unit's other tasks would wait for ever behind sense that cannot be fetched.
    if (task.fetchesSense && (task.attempts >= ATTEMPTS || (task.delivered && task.state === "active")))
      end.bus.reset();
  }
}
