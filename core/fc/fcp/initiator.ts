import { MAX_LUN } from "../../scsi/lun.js";
import type { Exchange, Initiator, Request, Result, SetFunction } from "../../sim/interconnect.js";
import { type Frame, Routing } from "../frame.js";
import type { Role } from "../link/login.js";
import { NodePort } from "../link/node-port.js";
import { Rejection } from "../link/payloads.js";
import type { Port } from "../port/port.js";
import { AdapterTiming } from "./adapter-timing.js";
import { MAX_CDB_BYTES, MAX_TRANSFER_BYTES } from "./information-units.js";
import { Session } from "./session.js";

/** An initiator on a loop's port. */
export interface LoopInitiator extends Initiator {
  /** A target has been pulled out. Another may take its AL_PA before the loop is up again. */
  unplugged?(address: number): void;
}

function checkRange(name: string, value: number, least: number, most: number): void {
  if (!Number.isInteger(value) || value < least || value > most) {
    throw new RangeError(`${name} must be from ${least} to ${most} on a loop, not ${value}`);
  }
}

/** The loop's own host adapter and driver. It logs in to every port of the position map. */
export class FcpInitiator implements LoopInitiator, Role {
  readonly function = "initiator";
  readonly luns: number = MAX_LUN + 1;
  readonly node: NodePort;
  readonly #timing: AdapterTiming;
  readonly #sessions = new Map<number, Session>();

  constructor(port: Port) {
    this.node = new NodePort(port, this);
    this.#timing = new AdapterTiming(port.simulation, port.settings);
  }

  submit({ address, lun, cdb, attribute, dataOut, dataInSize }: Request, done: (result: Result) => void): Exchange {
    checkRange("a LUN", lun, 0, MAX_LUN);
    checkRange("a CDB's length", cdb.length, 1, MAX_CDB_BYTES);
    checkRange("the size of data-in", dataInSize, 0, MAX_TRANSFER_BYTES);
    checkRange("the size of data-out", dataOut.length, 0, MAX_TRANSFER_BYTES);
    const command = { lun, attribute, management: 0, cdb, dataInSize, dataOutSize: dataOut.length };
    const exchange = this.#session(address).submit(command, dataOut, done);
    return { abort: () => exchange.abort() };
  }

  manage(address: number, lun: number, what: SetFunction, done: (delivered: boolean) => void): void {
    checkRange("a LUN", lun, 0, MAX_LUN);
    this.#session(address).manage(lun, what, done);
  }

  unplugged(address: number): void {
    this.#sessions.get(address)?.fail();
  }

  receive(frame: Frame): number {
    if (frame.routing === Routing.fcpRequest) this.node.reply(frame, Rejection.unsupported);
    const absorbed = this.#timing.absorb(frame);
    this.#sessions.get(frame.source)?.exchange(frame.originatorId)?.receive(frame);
    return absorbed;
  }

  abort(frame: Frame, answer: (known: boolean) => void): void {
    const exchange = this.#sessions.get(frame.source)?.exchange(frame.originatorId);
    answer(exchange !== undefined);
    exchange?.onCleared();
  }

  lost(alpa: number): void {
    this.#sessions.get(alpa)?.lost();
  }

  doubt(alpa: number, originatorId: number): void {
    this.#sessions.get(alpa)?.exchange(originatorId)?.inquire();
  }

  changed(alpa: number): void {
    this.#sessions.get(alpa)?.login.discover();
  }

  down(): void {
    for (const session of this.#sessions.values()) session.login.suspend();
  }

  up(): void {
    const { positions, alpa: own } = this.node.port;
    for (const alpa of positions) if (alpa !== own) this.#session(alpa);
    for (const session of this.#sessions.values()) session.login.discover();
  }

  #session(address: number): Session {
    const known = this.#sessions.get(address);
    if (known) return known;
    checkRange("an AL_PA", address, 0, 0xff);
    const session = new Session(this.node, this.#timing, address);
    this.#sessions.set(address, session);
    return session;
  }
}
