import type { Adapter } from "../../adapter.js";
import { Control, Scb, State } from "../firmware/contract.js";
import { Reg, SCB_PAGES } from "../registers.js";
import type { Board } from "./board.js";
import type { Job } from "./job.js";

/** Which job each SCB page holds. A disconnected one may wait in host memory, so four pages are no limit. */
export class Pages {
  readonly #adapter: Adapter;
  readonly #board: Board;
  readonly #jobs: (Job | undefined)[] = Array.from({ length: SCB_PAGES });

  constructor(adapter: Adapter, board: Board) {
    this.#adapter = adapter;
    this.#board = board;
    for (let page = 0; page < SCB_PAGES; page++) this.#setState(page, State.free);
  }

  get jobs(): Job[] {
    return this.#jobs.filter((job) => job !== undefined);
  }

  /** The job in the firmware's page. */
  get current(): Job | undefined {
    return this.#jobs[this.#adapter.read(Reg.SCBPTR)];
  }

  stateOf({ page }: Job): number {
    return page === undefined ? State.free : this.#board.onPage(page, () => this.#adapter.read(Reg.SCB + Scb.state));
  }

  /** Empties QOUTFIFO, and the pages that it names. */
  collect(): Job[] {
    const finished: Job[] = [];
    while (this.#adapter.read(Reg.QOUTCNT) > 0) {
      const job = this.#jobs[this.#adapter.read(Reg.QOUTFIFO)];
      if (job) finished.push(job);
    }
    for (const job of finished) this.evict(job);
    return finished;
  }

  /** Takes back what the firmware has not begun, so that what comes next can be chosen anew. */
  recall(): void {
    while (this.#adapter.read(Reg.QINCNT) > 0) this.#adapter.read(Reg.QINFIFO);
    for (const job of this.jobs) if (this.stateOf(job) === State.queued) this.#vacate(job);
  }

  evict(job: Job): void {
    if (job.page !== undefined) this.#board.readPage(job.page, job.scb);
    this.#vacate(job);
  }

  /** Returns false if no page can be had. */
  load(job: Job, state: number, callHost: boolean): boolean {
    const idle = this.#jobs.includes(undefined)
      ? undefined
      : this.jobs.find((other) => this.stateOf(other) === State.disconnected);
    if (idle) this.evict(idle);
    const page = this.#jobs.indexOf(undefined);
    if (page < 0) return false;
    this.#jobs[page] = job;
    job.page = page;
    job.dismissed = false;
    job.scb[Scb.state] = state;
    job.scb[Scb.control] = (job.scb.readUInt8(Scb.control) & ~Control.callHost) | (callHost ? Control.callHost : 0);
    this.#board.writePage(page, job.scb);
    this.#adapter.write(state === State.queued ? Reg.QINFIFO : Reg.SCBPTR, page);
    return true;
  }

  /** Has the firmware ask for a message as soon as it can. */
  flag({ page }: Job): void {
    const control = Reg.SCB + Scb.control;
    if (page !== undefined)
      this.#board.onPage(page, () => this.#adapter.write(control, this.#adapter.read(control) | Control.callHost));
  }

  #vacate(job: Job): void {
    if (job.page === undefined) return;
    this.#setState(job.page, State.free);
    this.#jobs[job.page] = undefined;
    job.page = undefined;
  }

  #setState(page: number, state: number): void {
    this.#board.onPage(page, () => this.#adapter.write(Reg.SCB + Scb.state, state));
  }
}
