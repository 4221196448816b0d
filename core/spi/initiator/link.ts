import { Sense } from "../../scsi/sense.js";
import type { Result } from "../../sim/interconnect.js";
import { failure } from "../../sim/interconnect.js";
import type { InitiatorEnd } from "../initiator-end.js";
import type { Job } from "./job.js";
import { Messenger } from "./messenger.js";
import type { Peer } from "./peer.js";
import { InitiatorTask } from "./task.js";

/** The state of one connection, which its phase handlers share. */
export class Link {
  readonly end: InitiatorEnd;
  readonly peer: Peer;
  readonly messenger: Messenger;
  task: InitiatorTask | undefined;
  job: Job | undefined;
  /** Whether the target carried the job out, where that is known before BUS FREE. */
  jobOutcome: "done" | "rejected" | undefined;
  /** What BUS FREE would mean for the task, if it is expected. */
  parting: "disconnect" | "complete" | undefined;
  /** What a reselecting target has said so far. */
  lun: number | undefined;
  tagged = false;

  constructor(end: InitiatorEnd, peer: Peer) {
    this.end = end;
    this.peer = peer;
    this.messenger = new Messenger(end);
    end.guard = peer.guard;
  }

  /** The current task. If the target goes on without one, it is told to abort. */
  current(): InitiatorTask {
    this.task ??= InitiatorTask.orphan();
    if (this.task.state === "ended") this.messenger.abort(this.tagged);
    return this.task;
  }

  /** Aborts the current task within this connection. */
  giveUp(task: InitiatorTask, result: Result): void {
    this.peer.abort(task, result);
    task.ending = result;
    this.messenger.abort(this.tagged);
  }

  /** The target wants more data-out than there is. ATN goes up before any padding does. */
  overrun(task: InitiatorTask): void {
    this.giveUp(task, failure(Sense.dataPhaseError));
  }

  store(task: InitiatorTask, bytes: Buffer): void {
    this.end.bus.tally.discardedBytes += task.store(bytes);
  }
}
