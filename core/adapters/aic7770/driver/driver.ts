import { Sense, type SenseCode } from "../../../scsi/sense.js";
import type { Exchange, Request, Result, SetFunction } from "../../../sim/interconnect.js";
import { ABORTED, failure } from "../../../sim/interconnect.js";
import type { SimEvent } from "../../../sim/simulation.js";
import { type BusInitiator, fitCommandPhase } from "../../../spi/index.js";
import { SPI_TIMING } from "../../../spi/wire/timing.js";
import type { Adapter, AdapterDriver } from "../../adapter.js";
import { Ram, Scb, State } from "../firmware/contract.js";
import { Bit, Reg } from "../registers.js";
import { Board } from "./board.js";
import { Calls } from "./calls.js";
import { Job } from "./job.js";
import { type Aic7770DriverOptions, withDefaults } from "./options.js";
import { Pages } from "./pages.js";
import { DELIVERED, Schedule } from "./schedule.js";
import { ADDRESSES, Targets } from "./targets.js";

const MOST_JOBS = 65_536;
/** SCBs to keep in QINFIFO. More would only push disconnected ones out of their pages. */
const QUEUED = 2;
const MOST_MISHAPS = 8;
/** In nanoseconds: how soon to ask again for a pause, and how long an abort waits on a bus where nothing moves. */
const [PAUSE_RETRY, PATIENCE] = [500, 2e9];

/** Runs an AIC-7770 with the firmware of this package. With two channels, addresses 8 to 15 are those of channel B. */
export class Aic7770Driver implements AdapterDriver, BusInitiator {
  readonly adapter: Adapter;
  readonly luns: number;
  readonly ids: number;
  readonly #id: number;
  readonly #mayDisconnect: boolean;
  readonly #board: Board;
  readonly #pages: Pages;
  readonly #schedule: Schedule;
  readonly #targets: Targets;
  readonly #calls: Calls;
  readonly #unplugged: number[] = [];
  /** The next run of `#service`, or the end of a bus reset of our own. */
  #wakeUp: SimEvent | undefined;
  #watchdog: SimEvent | undefined;
  /** SHADDR when the watchdog was set. */
  #mark = 0;
  #overdue = false;

  constructor(adapter: Adapter, id: number, options: Aic7770DriverOptions = {}) {
    const { periodFactor, offset, wide, disconnect, tags, queueDepth, luns } = withDefaults(options);
    const board = new Board(adapter, id);
    this.adapter = adapter;
    this.luns = luns;
    this.ids = board.wide ? 16 : 8;
    this.#id = id;
    this.#mayDisconnect = disconnect;
    this.#board = board;
    this.#pages = new Pages(adapter, board);
    this.#schedule = new Schedule(adapter, queueDepth);
    const limits = { periodFactor, offset, wide: wide && board.wide, tags };
    this.#targets = new Targets(adapter, board.twin, limits, this.#schedule.jobs);
    this.#calls = new Calls(adapter, this.#pages, this.#schedule, this.#targets);
    adapter.interrupt.handler = (): void => this.#wake();
    board.resume();
  }

  submit(request: Request, done: (result: Result) => void): Exchange {
    const cdb = fitCommandPhase(request.cdb);
    const job = new Job({ ...request, cdb: cdb ?? request.cdb }, done);
    const carried = cdb && this.#schedule.fits(job) && !(request.dataOut.length > 0 && request.dataInSize > 0);
    this.#add(job, carried ? undefined : Sense.invalidFieldInCdb);
    return { abort: () => this.#abort(job) };
  }

  manage(address: number, lun: number, what: SetFunction, done: (delivered: boolean) => void): void {
    const job = Job.empty(address, lun, (result) => done(result === DELIVERED));
    const covers = this.#schedule.jobs.filter(({ request, management }) => {
      const inUnit = request.lun === lun && (what !== "clear-aca" || request.attribute === "aca");
      return !management && request.address === address && (inUnit || what === "hard-reset");
    });
    job.management = { what, covers };
    job.urgent = true;
    if (this.#add(job, undefined)) for (const victim of covers) this.#abort(victim);
  }

  unplugged(address: number): void {
    this.#loseTarget(address);
    this.#unplugged.push(address);
    this.#wake();
  }

  #add(job: Job, refusal: SenseCode | undefined): boolean {
    const { address, lun } = job.request;
    const below = (value: number, limit: number): boolean => Number.isInteger(value) && value >= 0 && value < limit;
    let sense = refusal;
    if (!below(address, this.#board.twin ? ADDRESSES : this.ids) || address % this.ids === this.#id)
      sense = Sense.selectFailure;
    else if (!below(lun, this.luns)) sense = Sense.logicalUnitNotSupported;
    else if (this.#schedule.jobs.length >= MOST_JOBS) sense = Sense.insufficientResources;
    if (sense) {
      const result = failure(sense);
      job.ended = true;
      this.adapter.simulation.after(0, () => job.done(result));
    } else {
      this.#schedule.jobs.push(job);
      this.#wake();
    }
    return !sense;
  }

  #abort(job: Job): void {
    if (job.ended) return;
    if (!job.awaitingSense) job.ending ??= ABORTED;
    job.urgent = true;
    this.#wake();
  }

  #loseTarget(address: number): void {
    const jobs = this.#schedule.jobs.filter(({ request }) => request.address === address);
    this.#schedule.lose(jobs, failure(Sense.selectFailure));
  }

  #wake(delay = 0): void {
    this.#wakeUp ??= this.adapter.simulation.after(delay, () => {
      this.#wakeUp = undefined;
      if (this.#board.pause()) this.#service();
      else this.#wake(PAUSE_RETRY);
    });
  }

  /** All work on the chip happens here, under one pause. */
  #service(): void {
    const { adapter } = this;
    const status = adapter.read(Reg.INTSTAT);
    adapter.write(Reg.CLRINT, status & ~Bit.INTCODE);
    for (const address of this.#unplugged.splice(0)) this.#targets.forget(address);
    for (const job of this.#pages.collect()) this.#finish(job);
    this.#pages.recall();
    if (status & Bit.SEQINT) this.#calls.answer(status & (Bit.INTCODE | Bit.SEQINT));
    if (status & Bit.SCSIINT) this.#afterReset(adapter.read(Reg.SBLKCTL) & Bit.SELBUS1);
    if (status & Bit.BRKADRINT) this.#board.start();
    const stalled = this.#overdue && adapter.read(Reg.SHADDR0, 4) === this.#mark;
    if (status & Bit.BRKADRINT || stalled || !this.#pursueEndings()) {
      this.#resetBuses();
      return;
    }
    this.#watch(this.#schedule.sweep());
    this.#start();
    this.#board.resume();
  }

  #finish(job: Job): void {
    if (job.scb[Scb.state] === State.done) {
      if (job.awaitingSense) job.mishaps++;
      this.#schedule.complete(job);
    } else {
      // A job for an unplugged target says nothing of those for the next one at its address.
      if (!job.gone) this.#loseTarget(job.request.address);
      this.#targets.forget(job.request.address);
    }
  }

  /** Has each job that is to end make its way there. Returns false if one needs a bus reset for that. */
  #pursueEndings(): boolean {
    for (const job of this.#pages.jobs) {
      if (job.ending && this.#pages.stateOf(job) === State.disconnected) this.#pages.evict(job);
    }
    for (const job of this.#schedule.jobs) {
      if (job.mishaps <= MOST_MISHAPS || job.gone) continue;
      if (job.held || job.awaitingSense || job.page !== undefined) return false;
      job.ending ??= failure(Sense.communicationFailure);
    }
    for (const job of this.#pages.jobs) if (job.ending && !job.dismissed) this.#pages.flag(job);
    return true;
  }

  #start(): void {
    const targets = this.#targets;
    let queued = 0;
    for (const job of this.#schedule.due((address) => targets.peer(address).tags)) {
      const { address } = job.request;
      const hasMessage =
        Boolean(job.ending ?? job.management) || targets.peer(address).mustNegotiate(targets.needsNarrow(job));
      job.address(targets.targetOf(address), this.#mayDisconnect);
      // A selection that is for an abort must never deliver the command again.
      if (job.ending) job.scb.writeUIntLE(0, Scb.cdbLength, 3);
      if (!this.#pages.load(job, State.queued, hasMessage) || ++queued === QUEUED) break;
    }
    const waiting = this.#schedule.jobs.some(({ page, held, ending }) => ending || (page === undefined && !held));
    this.adapter.write(Ram.notify, Number(waiting));
  }

  /** Keeps a watchdog for as long as an abort or a function waits. */
  #watch(progressed: boolean): void {
    const { simulation } = this.adapter;
    const needed = this.#schedule.jobs.some(({ urgent, ending }) => urgent || ending);
    if (this.#overdue || progressed || !needed) {
      simulation.cancel(this.#watchdog);
      this.#watchdog = undefined;
    }
    this.#overdue = false;
    if (!needed || this.#watchdog) return;
    this.#mark = this.adapter.read(Reg.SHADDR0, 4);
    this.#watchdog = simulation.timeout(PATIENCE, () => {
      this.#overdue = true;
      this.#wake();
    });
  }

  #resetBuses(): void {
    const { simulation } = this.adapter;
    this.#board.driveReset(true);
    this.#wakeUp = simulation.after(SPI_TIMING.resetHold, () => {
      this.#wakeUp = undefined;
      this.#board.driveReset(false);
      this.#afterReset(undefined);
      this.#service();
    });
  }

  /** `channel` is SELBUS1 or 0, or undefined for both. A command that no target has had is simply sent later. */
  #afterReset(channel: number | undefined): void {
    const hit = (address: number): boolean =>
      (channel ?? -1) < 0 || (this.#targets.targetOf(address) & Bit.SELBUS1) === channel;
    for (const job of this.#pages.jobs) this.#pages.evict(job);
    const lost = this.#schedule.jobs.filter((job) => hit(job.request.address) && (job.held || job.awaitingSense));
    this.#schedule.lose(lost, failure(Sense.busReset));
    for (let address = 0; address < ADDRESSES; address++) if (hit(address)) this.#targets.forget(address);
    this.#board.restart();
    this.#mark = -1;
  }
}
