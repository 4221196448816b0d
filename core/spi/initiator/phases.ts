import { Sense } from "../../scsi/sense.js";
import { failure } from "../../sim/interconnect.js";
import type { Steps } from "../../sim/process.js";
import { EMPTY } from "../../wire/layout.js";
import { fitCommandPhase } from "../wire/cdb.js";
import { DataGroup } from "../wire/crc.js";
import { isDoubleTransition, type Phase } from "../wire/signals.js";
import type { Link } from "./link.js";

/** What goes out where there is nothing to send and ATN is already up. */
const PADDING = Buffer.alloc(64 * 1024);

/** An initiator's answer to one REQ of a COMMAND, DATA or STATUS phase. */
export class Phases {
  readonly #link: Link;
  /** The DT data group under way, where it began, and what has moved of its pad and CRC. */
  #group = new DataGroup();
  #groupStart: number | undefined;
  #trailer: Buffer = EMPTY;

  constructor(link: Link) {
    this.#link = link;
  }

  *command(): Steps {
    const link = this.#link;
    const task = link.current();
    const cdb = fitCommandPhase(task.request.cdb);
    if (!cdb) link.giveUp(task, failure(Sense.invalidFieldInCdb));
    else if (task.commandAt >= cdb.length) link.giveUp(task, failure(Sense.communicationFailure));
    if (!cdb || link.messenger.aborting) {
      yield* link.end.send(PADDING);
      return;
    }
    if (task.commandAt === cdb.length - 1) task.delivered = true;
    yield* link.end.send(cdb.subarray(task.commandAt++));
  }

  *status(): Steps {
    const link = this.#link;
    const task = link.current();
    task.delivered = true;
    const { bytes, intact } = yield* link.end.receive(1, true);
    if (intact) task.status = bytes[0];
    else link.messenger.complain("initiatorDetectedError");
    link.end.releaseAck();
  }

  *dataIn(phase: Phase): Steps {
    const link = this.#link;
    const { end } = link;
    const task = link.current();
    const dt = isDoubleTransition(phase);
    const start = this.#groupStart ?? task.inAt;
    let intact: boolean;
    if (dt && end.flagged) {
      const { bytes } = yield* end.receive(this.#group.trailerLength - this.#trailer.length, true);
      const whole = this.#addToTrailer(bytes);
      intact = !whole || this.#group.matches(this.#trailer);
      if (!intact) end.bus.tally.detected("crc");
      if (whole) this.#endGroup();
    } else {
      const received = yield* end.receive(Number.POSITIVE_INFINITY, true);
      intact = received.intact;
      link.store(task, received.bytes);
      if (dt) {
        this.#group.add(received.bytes);
        this.#groupStart = start;
      }
    }
    if (!intact) {
      task.damage(start);
      link.messenger.complain("initiatorDetectedError");
    }
    end.releaseAck();
  }

  *dataOut(phase: Phase): Steps {
    const link = this.#link;
    const { end } = link;
    const task = link.current();
    const dt = isDoubleTransition(phase);
    if (dt && end.flagged) {
      const rest = this.#group.trailer().subarray(this.#trailer.length);
      if (this.#addToTrailer(rest.subarray(0, yield* end.send(rest)))) this.#endGroup();
      return;
    }
    const left = task.request.dataOut.subarray(task.outAt);
    const whole = left.subarray(0, left.length - (left.length % end.widthIn(phase)));
    if (whole.length === 0) link.overrun(task);
    const bytes = whole.length > 0 ? whole : PADDING;
    const count = yield* end.send(bytes);
    if (dt) this.#group.add(bytes.subarray(0, count));
    task.sent(count);
  }

  /** Returns whether the trailer is complete. */
  #addToTrailer(bytes: Buffer): boolean {
    this.#trailer = Buffer.concat([this.#trailer, bytes]);
    return this.#trailer.length >= this.#group.trailerLength;
  }

  #endGroup(): void {
    this.#group = new DataGroup();
    this.#groupStart = undefined;
    this.#trailer = EMPTY;
  }
}
