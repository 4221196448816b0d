import { Sense } from "../../scsi/sense.js";
import type { Exchange, Initiator, Request, Result, SetFunction } from "../../sim/interconnect.js";
import { ABORTED, failure } from "../../sim/interconnect.js";
import type { Steps } from "../../sim/process.js";
import { arbitrate } from "../arbitration.js";
import type { Bus } from "../bus.js";
import { InitiatorEnd } from "../initiator-end.js";
import type { Port } from "../port.js";
import { answer, isReselected } from "../selection.js";
import { usesQas } from "../wire/agreement.js";
import { Connection } from "./connection.js";
import { Peer } from "./peer.js";
import { InitiatorTask } from "./task.js";
import { Validation } from "./validation.js";

const MOST_QUEUED = 65_536;

/** An initiator on a parallel bus. */
export interface BusInitiator extends Initiator {
  /** How many IDs it can select, if not all that the bus has. */
  readonly ids?: number;
  /** The target at this ID has been unplugged, and its requests must fail. The next one there may be another. */
  unplugged?(address: number): void;
}

/** The model's own host adapter and driver in one. It calls back only from events of their own. */
export class Driver implements BusInitiator {
  readonly luns: number;
  readonly #bus: Bus;
  readonly #port: Port;
  readonly #end: InitiatorEnd;
  /** The target whose turn it is comes first. */
  readonly #peers = new Map<number, Peer>();
  #stirred = false;

  constructor(bus: Bus, id: number) {
    this.luns = bus.settings.luns;
    this.#bus = bus;
    this.#port = bus.attach(id);
    this.#port.fair = bus.settings.fairness;
    this.#end = new InitiatorEnd(this.#port);
    this.#port.onReset = (): void => {
      for (const peer of this.#peers.values()) {
        peer.forgetAgreement();
        peer.loseTasks(Sense.busReset);
      }
      this.#port.run(this.#run());
    };
    this.#port.run(this.#run());
  }

  submit(request: Request, done: (result: Result) => void): Exchange {
    const { address, lun, cdb } = request;
    const report = (result: Result): void => void this.#bus.simulation.after(0, () => done(result));
    const peer = this.#peer(address);
    if (!peer) report(failure(Sense.selectFailure));
    else if (!this.#hasLun(lun)) report(failure(Sense.logicalUnitNotSupported));
    else if (!peer.mayCarry(cdb)) report(failure(Sense.invalidFieldInCdb));
    else if (peer.queue.length === MOST_QUEUED) report(failure(Sense.insufficientResources));
    else {
      const task = new InitiatorTask(request, report);
      peer.queue.push(task);
      if (peer.validation === "due") this.#validate(peer, lun);
      this.#stir();
      return {
        abort: () => {
          peer.abort(task, ABORTED);
          this.#stir();
        },
      };
    }
    return { abort: () => {} };
  }

  manage(address: number, lun: number, what: SetFunction, done: (delivered: boolean) => void): void {
    const report = (delivered: boolean): void => void this.#bus.simulation.after(0, () => done(delivered));
    const peer = this.#peer(address);
    if (peer && this.#hasLun(lun) && peer.jobs.length < MOST_QUEUED)
      peer.manage({ function: what, lun, done: report, attempts: 0 });
    else report(false);
    this.#stir();
  }

  unplugged(address: number): void {
    this.#peers.get(address)?.abandon(Sense.selectFailure);
  }

  *#run(): Steps {
    const port = this.#port;
    const reselected = (): boolean => isReselected(port);
    for (;;) {
      this.#stirred = false;
      const peer = [...this.#peers.values()].find(({ hasWork }) => hasWork);
      if (reselected()) {
        const caller = this.#peer((yield* answer(port))?.from);
        if (caller) yield* new Connection(this.#end, caller).reselected();
      } else if (!peer) {
        yield port.until(() => this.#stirred || reselected());
      } else if (yield* arbitrate(port, { quick: usesQas(peer.negotiator.agreement), giveUp: reselected })) {
        const work = peer.take();
        if (!work) port.release();
        else {
          this.#peers.delete(peer.id);
          this.#peers.set(peer.id, peer);
          yield* new Connection(this.#end, peer).originate(work);
        }
      }
    }
  }

  #validate(peer: Peer, lun: number): void {
    const probing = new Validation(peer, lun, this.#bus.tally).run();
    const proceed = (step: ReturnType<typeof probing.next>): void => {
      if (step.done) peer.validation = "done";
      else {
        const request = { ...step.value, address: peer.id, lun, attribute: "simple" } as const;
        const resume = (result: Result): void => {
          if (!peer.gone) proceed(probing.next(result));
        };
        peer.urgent.push(new InitiatorTask(request, (result) => this.#bus.simulation.after(0, () => resume(result))));
      }
      this.#stir();
    };
    peer.validation = "running";
    proceed(probing.next());
  }

  #peer(address: number | undefined): Peer | undefined {
    const { settings } = this.#bus;
    if (
      address === undefined ||
      !Number.isInteger(address) ||
      address < 0 ||
      address >= settings.ids ||
      address === this.#port.id
    )
      return undefined;
    let peer = this.#peers.get(address);
    if (!peer || peer.gone) {
      peer = new Peer(address, settings);
      this.#peers.set(address, peer);
    }
    return peer;
  }

  #hasLun(lun: number): boolean {
    return Number.isInteger(lun) && lun >= 0 && lun < this.luns;
  }

  #stir(): void {
    this.#stirred = true;
    this.#port.nudge();
  }
}
