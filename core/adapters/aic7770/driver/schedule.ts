import { removeFrom } from "../../../list.js";
import { Status } from "../../../scsi/outcome.js";
import { Sense } from "../../../scsi/sense.js";
import type { Result } from "../../../sim/interconnect.js";
import { ABORTED, failure } from "../../../sim/interconnect.js";
import { EMPTY } from "../../../wire/layout.js";
import type { Adapter } from "../../adapter.js";
import { Allocator } from "../../allocator.js";
import { Control, NO_STATUS, UNIDENTIFIED, UNTAGGED } from "../firmware/contract.js";
import { type Job, LONGEST_TRANSFER } from "./job.js";

/** How a task management job ends if the target has carried it out. */
export const DELIVERED: Result = {
  kind: "status",
  status: Status.good,
  sense: EMPTY,
  data: EMPTY,
  dataInLength: 0,
  dataOutLength: 0,
};

/** The driver's jobs: which is to be selected for next, their tags and memory, and how they end. */
export class Schedule {
  /** Oldest first. */
  readonly jobs: Job[] = [];
  readonly #adapter: Adapter;
  readonly #allocator: Allocator;
  readonly #depth: number;

  constructor(adapter: Adapter, queueDepth: number) {
    this.#adapter = adapter;
    this.#allocator = new Allocator(0, adapter.memory.bytes.length);
    this.#depth = Math.min(queueDepth, UNIDENTIFIED);
  }

  fits(job: Job): boolean {
    const { dataOut, dataInSize } = job.request;
    return dataOut.length + dataInSize <= LONGEST_TRANSFER && job.blockSize <= this.#allocator.capacity;
  }

  /** The job that is under way with this tag. */
  find(address: number, lun: number, tag: number): Job | undefined {
    return this.jobs.find(
      (job) => job.tag === tag && job.block !== undefined && job.request.address === address && job.request.lun === lun,
    );
  }

  /**
   * The jobs that need a selection, the most pressing first. Sense leads, because any other command would clear it.
   * A command gets its tag and memory only as it is taken from here.
   */
  *due(usesTags: (address: number) => boolean): Generator<Job> {
    const waiting = this.jobs.filter(({ page }) => page === undefined);
    const functions = waiting.filter(({ management, ending }) => management && !ending);
    const covered = new Set(
      this.jobs.flatMap(({ management, ending }) => (management && !ending ? management.covers : [])),
    );
    yield* waiting.filter((job) => job.awaitingSense && !job.held && !job.ending);
    yield* waiting.filter((job) => job.ending && job.held && !covered.has(job));
    yield* functions;
    const blocked: Job[] = [];
    for (const job of waiting) {
      if (job.management || job.ending || job.awaitingSense || job.held) continue;
      const { address, attribute } = job.request;
      if (blocked.some((other) => other.sharesUnit(job)) && attribute !== "head-of-queue" && attribute !== "aca")
        continue;
      const tagged = usesTags(address);
      // Since the job was last taken from here, its target may have rejected a tag.
      if (!tagged && job.tag !== UNTAGGED) this.#release(job);
      if (job.block !== undefined || this.#admit(job, tagged)) yield job;
      else blocked.push(job);
    }
  }

  /** The target has ended a command with a status. */
  complete(job: Job): void {
    const memory = this.#adapter.memory.bytes;
    const { awaitingSense, ending, status } = job;
    const checked = status === Status.checkCondition;
    const unsound = status === NO_STATUS || job.has(Control.spoiled) || (job.has(Control.damaged) && !checked);
    const fresh = unsound ? failure(Sense.parityError) : job.result(memory);
    let result = awaitingSense ?? (ending?.kind === "failure" ? ending : fresh);
    if (awaitingSense?.kind === "status" && !checked) {
      const fetched = fresh.kind === "status" && status === Status.good;
      result = fetched ? { ...awaitingSense, sense: fresh.data } : failure(Sense.communicationFailure);
    }
    // Even for a job that is being aborted: until the sense is fetched, the unit holds its other tasks back.
    if (checked && !job.gone) {
      job.ending = undefined;
      job.prepareSense(memory, result);
    } else {
      job.ending = checked ? (ending ?? ABORTED) : result;
      job.gone = true;
    }
  }

  /** A connection has broken off while the job was fetching sense, which is lost if the target has had the CDB. */
  retrySense(job: Job, result: Result): void {
    job.prepareSense(this.#adapter.memory.bytes, job.held ? failure(Sense.communicationFailure) : result);
  }

  /** The target no longer has these jobs. */
  lose(jobs: readonly Job[], result: Result): void {
    for (const job of jobs) {
      job.ending ??= result;
      job.gone = true;
    }
  }

  /** Reports the jobs that are over, and returns whether there were any. */
  sweep(): boolean {
    const before = this.jobs.length;
    for (const job of this.jobs.filter(({ ending, page, held }) => ending && page === undefined && !held)) {
      if (job.management?.covers.some(({ ended }) => !ended)) continue;
      removeFrom(this.jobs, job);
      this.#release(job);
      job.ended = true;
      this.#adapter.simulation.after(0, () => job.done(job.ending ?? ABORTED));
    }
    return this.jobs.length < before;
  }

  #admit(job: Job, tagged: boolean): boolean {
    const tags = new Set(
      this.jobs.filter((other) => other.block !== undefined && other.sharesUnit(job)).map(({ tag }) => tag),
    );
    if (tags.size >= (tagged ? this.#depth : 1)) return false;
    const block = this.#allocator.take(job.blockSize);
    if (block === undefined) return false;
    job.tag = tagged ? 0 : UNTAGGED;
    while (tags.has(job.tag)) job.tag++;
    job.prepare(this.#adapter.memory.bytes, block);
    return true;
  }

  #release(job: Job): void {
    if (job.block !== undefined) this.#allocator.give(job.block, job.blockSize);
    job.block = undefined;
  }
}
