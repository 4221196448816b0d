import { requestSenseCdb } from "../../scsi/commands/request-sense.js";
import { Status } from "../../scsi/outcome.js";
import { Sense, type SenseCode, SenseKey } from "../../scsi/sense.js";
import { parseSense } from "../../scsi/sense-format.js";
import type { Exchange, Request, Result, SetFunction } from "../../sim/interconnect.js";
import { ABORTED, failure } from "../../sim/interconnect.js";
import { Process, type Steps } from "../../sim/process.js";
import type { SimEvent } from "../../sim/simulation.js";
import type { BusInitiator } from "../../spi/index.js";
import { cdbLun, Opcode } from "../../spi/wire/cdb.js";
import { LONGEST_SENSE } from "../../spi/wire/information-units.js";
import { SpindleError } from "../../spindle-error.js";
import { EMPTY } from "../../wire/layout.js";
import type { AdapterDriver } from "../adapter.js";
import { checkNarrowId, isNarrowId, isNarrowLun, NARROW_IDS, NARROW_LUNS } from "../narrow-ids.js";
import { type OpenRequest, OpenRequests } from "../open-requests.js";
import type { SunAdapter } from "./adapter.js";
import { WINDOW_BYTES } from "./dma-window.js";
import { SunControl, SunRegister } from "./registers.js";
import { Sleep } from "./sleep.js";
import { type Host, RESTING, Transaction } from "./transaction.js";

/** In nanoseconds. */
const RESET_HOLD = 25_000;
/** How long an aborted command has to end by itself. Without ATN, all else that stops it is a bus reset. */
const ABORT_GRACE = 500e6;

function senseRequest(request: Request): Request {
  const cdb = requestSenseCdb.encode({ allocationLength: LONGEST_SENSE });
  cdb[0] = Opcode.requestSense;
  cdbLun.set(cdb, request.lun);
  return { ...request, cdb, dataOut: EMPTY, dataInSize: LONGEST_SENSE };
}

/** The reference driver of the Sun adapter. It runs one command at a time. */
export class SunDriver implements AdapterDriver, BusInitiator {
  readonly adapter: SunAdapter;
  readonly ids: number = NARROW_IDS;
  /** With no IDENTIFY, the CDB alone names the LUN. A request for another than 0 must have it there already. */
  readonly luns: number = 1;
  readonly #host: Host;
  readonly #requests: OpenRequests;
  /** Those who wait for a bus reset. */
  readonly #resets: (() => void)[] = [];
  /** Units that may still hold the sense of a command that failed. */
  readonly #unfetched = new Set<number>();
  #process: Process | undefined;
  #active: OpenRequest | undefined;
  #grace: SimEvent | undefined;
  #halted = false;

  constructor(adapter: SunAdapter, id: number) {
    checkNarrowId("sun", id);
    if (adapter.memory.bytes.length < WINDOW_BYTES)
      throw new SpindleError("invalid-option", `the sun driver needs ${WINDOW_BYTES} bytes of host memory`);
    const { simulation } = adapter;
    const sleep = new Sleep(simulation);
    this.adapter = adapter;
    this.#host = { adapter, id, sleep, halted: (): boolean => this.#halted };
    this.#requests = new OpenRequests(simulation, {
      refuse: (request): SenseCode | undefined => this.#refuse(request),
      stir: (): void => this.#stir(),
      recall: (): void => {
        this.#grace = simulation.timeout(ABORT_GRACE, () => this.#halt());
      },
    });
    adapter.interrupt.handler = (): void => sleep.wake();
  }

  submit(request: Request, done: (result: Result) => void): Exchange {
    return this.#requests.submit(request, done);
  }

  /** The board sends no message. It can end its own commands, and reset the bus for a target reset. */
  manage(address: number, lun: number, what: SetFunction, done: (delivered: boolean) => void): void {
    if (what === "clear-aca" || !this.#isTarget(address)) {
      this.adapter.simulation.after(0, () => done(false));
    } else if (what === "hard-reset") {
      this.#requests.cancelAll(address, undefined, ABORTED);
      this.#resets.push(() => done(true));
      this.#halt();
      this.#stir();
    } else {
      this.#requests.cancelAll(address, lun, ABORTED, () => done(what === "abort-task-set"));
    }
  }

  unplugged(address: number): void {
    this.#requests.cancelAll(address, undefined, failure(Sense.selectFailure));
    if (this.#active?.address === address) this.#halt();
  }

  #isTarget(address: number): boolean {
    return isNarrowId(address) && address !== this.#host.id;
  }

  #refuse({ address, lun, cdb }: Request): SenseCode | undefined {
    if (!this.#isTarget(address)) return Sense.selectFailure;
    if (!isNarrowLun(lun)) return Sense.logicalUnitNotSupported;
    return cdbLun.get(cdb) === lun ? undefined : Sense.invalidFieldInCdb;
  }

  #stir(): void {
    if (!this.#process || this.#process.ended) this.#process = new Process(this.adapter.simulation, this.#serve());
  }

  #halt(): void {
    this.#halted = true;
    this.#host.sleep.wake();
  }

  *#serve(): Steps {
    const { simulation } = this.adapter;
    for (;;) {
      yield* this.#freeBus();
      const [request] = this.#requests.all;
      if (!request) return;
      request.started = true;
      this.#active = request;
      this.#halted = false;
      const result = yield* this.#carry(request);
      const overtaken = result.kind === "failure" && this.#resets.length > 0;
      this.#active = undefined;
      // If the target still has the bus, it has the command too.
      if (this.#senses(SunControl.busy | SunControl.busError)) yield* this.#resetBus();
      simulation.cancel(this.#grace);
      this.#requests.end(request, overtaken ? failure(Sense.busReset) : result);
    }
  }

  /**
   * A parity error in a CDB's LUN bits leaves the sense with another unit. What REQUEST SENSE then finds is nothing, or
   * that of an earlier command whose own was never fetched.
   */
  *#carry(request: Request): Steps<Result> {
    const unit = request.address * NARROW_LUNS + request.lun;
    const result = yield* new Transaction(this.#host, request).run();
    if (result.kind === "failure" && result.sense === Sense.parityError) this.#unfetched.add(unit);
    if (result.kind !== "status") return result;
    const doubtful = this.#unfetched.delete(unit);
    if (result.status !== Status.checkCondition) return result;
    if (this.#senses(SunControl.reset)) return failure(Sense.busReset);
    const fetched = yield* new Transaction(this.#host, senseRequest(request)).run();
    if (fetched.kind !== "status" || fetched.status !== Status.good) {
      this.#unfetched.add(unit);
      return fetched.kind === "status" ? failure(Sense.communicationFailure) : fetched;
    }
    // A unit attention is due whichever command has drawn it.
    const trusted = doubtful ? parseSense(fetched.data)?.key === SenseKey.unitAttention : fetched.data.length > 0;
    return trusted ? { ...result, sense: fetched.data } : failure(Sense.communicationFailure);
  }

  *#freeBus(): Steps {
    while (this.#resets.length > 0 || this.#senses(SunControl.reset | SunControl.busy)) {
      if (this.#senses(SunControl.reset)) yield RESET_HOLD;
      else yield* this.#resetBus();
    }
  }

  *#resetBus(): Steps {
    const { adapter } = this;
    adapter.write(SunRegister.control, SunControl.reset, 2);
    yield RESET_HOLD;
    adapter.write(SunRegister.control, RESTING, 2);
    // The request that this has cut off is reported first.
    const waiting = this.#resets.splice(0);
    adapter.simulation.after(RESET_HOLD, () => {
      for (const done of waiting) done();
    });
  }

  #senses(bits: number): boolean {
    return (this.adapter.read(SunRegister.control, 2) & bits) !== 0;
  }
}
