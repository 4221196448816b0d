import { removeFrom } from "../list.js";
import { Sense, type SenseCode } from "../scsi/sense.js";
import type { Exchange, Request, Result } from "../sim/interconnect.js";
import { ABORTED, failure } from "../sim/interconnect.js";
import type { Simulation } from "../sim/simulation.js";
import { fitCommandPhase, Opcode } from "../spi/wire/cdb.js";
import { bit } from "../wire/layout.js";

const MOST_OPEN = 65_536;
const NO_EXCHANGE: Exchange = { abort: () => {} };

export interface OpenRequest extends Request {
  /** Whether the adapter has it. Until then it can simply be dropped. */
  started: boolean;
  /** What it ends with, once the driver has got it out of the target. */
  ending: Result | undefined;
  readonly listeners: ((result: Result) => void)[];
}

export interface Carrier {
  /** Why the adapter cannot carry a request, if it cannot. */
  refuse(request: Request): SenseCode | undefined;
  /** There is a new request. */
  stir(): void;
  /** A started request has been given an `ending`. */
  recall(request: OpenRequest): void;
}

const isLinked = (cdb: Buffer): boolean => bit(cdb[0] === Opcode.variableLength ? 1 : cdb.length - 1, 0).get(cdb);

/**
 * The bookkeeping of a driver whose adapter has one data buffer for a command, and can send neither the ACA attribute
 * nor a link that comes later. It calls back only from events of their own.
 */
export class OpenRequests {
  /** In the order in which they are to start. Their CDBs fit a COMMAND phase. */
  readonly all: OpenRequest[] = [];
  readonly #simulation: Simulation;
  readonly #carrier: Carrier;

  constructor(simulation: Simulation, carrier: Carrier) {
    this.#simulation = simulation;
    this.#carrier = carrier;
  }

  submit(request: Request, done: (result: Result) => void): Exchange {
    const cdb = request.cdb.length > 0 ? fitCommandPhase(request.cdb) : undefined;
    const refusal = cdb && this.#refuse({ ...request, cdb });
    if (!cdb || refusal) {
      this.#simulation.after(0, () => done(failure(refusal ?? Sense.invalidFieldInCdb)));
      return NO_EXCHANGE;
    }
    const open: OpenRequest = { ...request, cdb, started: false, ending: undefined, listeners: [done] };
    if (request.attribute === "head-of-queue") this.all.unshift(open);
    else this.all.push(open);
    this.#carrier.stir();
    return { abort: () => this.#cancel(open, ABORTED) };
  }

  /** A status wins over an abort, but not over a failure. */
  end(request: OpenRequest, result: Result): void {
    if (!this.all.includes(request)) return;
    removeFrom(this.all, request);
    const { ending = result } = request;
    const final = result.kind === "status" && ending.kind === "aborted" ? result : ending;
    for (const listener of request.listeners) this.#simulation.after(0, () => listener(final));
  }

  /** Ends the requests for a target, or for one of its LUNs, and calls `then` after the last of them. */
  cancelAll(address: number, lun: number | undefined, ending: Result, then: () => void = (): void => {}): void {
    const covered = this.all.filter((other) => other.address === address && (lun ?? other.lun) === other.lun);
    let left = covered.length + 1;
    const count = (): void => {
      if (--left === 0) then();
    };
    for (const request of covered) {
      request.listeners.push(count);
      this.#cancel(request, ending);
    }
    this.#simulation.after(0, count);
  }

  #cancel(request: OpenRequest, ending: Result): void {
    if (request.ending || !this.all.includes(request)) return;
    request.ending = ending;
    if (request.started) this.#carrier.recall(request);
    else this.end(request, ending);
  }

  #refuse(request: Request): SenseCode | undefined {
    const { cdb, attribute, dataOut, dataInSize } = request;
    if (this.all.length === MOST_OPEN) return Sense.insufficientResources;
    if (attribute === "aca") return Sense.invalidMessage;
    if (dataOut.length > 0 && dataInSize > 0) return Sense.invalidOperationCode;
    return this.#carrier.refuse(request) ?? (isLinked(cdb) ? Sense.invalidFieldInCdb : undefined);
  }
}
