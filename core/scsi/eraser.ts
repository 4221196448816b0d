import type { ActiveTask } from "./active-task.js";
import type { LogicalUnit } from "./logical-unit.js";
import { Operation } from "./operation.js";
import { check, good, type Outcome } from "./outcome.js";
import type { ProtectionType } from "./protection.js";
import { Sense, type SenseCode } from "./sense.js";
import { TaskAborted } from "./task.js";

/** What a format leaves a medium with. */
export interface Formatting {
  readonly protectionType: ProtectionType;
  /** What else the profile's protection scheme has to know of it. */
  readonly details?: Readonly<Record<string, number | boolean>> | undefined;
}

export interface Format extends Formatting {
  readonly kind: "format";
  /** In hex. Without one the medium reads as zeros. */
  readonly pattern?: string | undefined;
}

export interface Sanitize {
  readonly kind: "overwrite" | "block-erase" | "cryptographic-erase";
  /** The AUSE bit: EXIT FAILURE MODE may end a failure of it. */
  readonly unrestricted: boolean;
  readonly pattern?: string;
  readonly passes?: number;
  /** Whether every second pass writes the pattern's complement. */
  readonly invert?: boolean;
}

interface State extends Formatting {
  /** Saved before the first block is touched, and removed when the last is durable. */
  readonly unfinished?: Format | Sanitize;
}

const MEMORY_NAME = "medium";
/** An overwrite takes a real drive hours, and clients that poll for its progress expect to see some. */
const OVERWRITE_SECONDS = 6;

/** The operations that erase a whole medium, FORMAT UNIT and SANITIZE, and the state in which they leave it. */
export class Eraser {
  readonly #unit: LogicalUnit;
  #state: State;

  constructor(unit: LogicalUnit) {
    this.#unit = unit;
    this.#state = (unit.memory.load(MEMORY_NAME) as State | undefined) ?? {
      protectionType: unit.settings.protectionType,
      details: unit.settings.formatDetails,
    };
    unit.profile.protection?.adopt?.(unit, this.formatting, "start").catch((error) => unit.senseOf(error));
    // SBC-3 §4.11.2: a sanitize goes on after a power cycle. A format does not; it has to be asked for again.
    if (this.failedSanitize) void this.start(this.failedSanitize);
  }

  get protectionType(): ProtectionType {
    return this.#state.protectionType;
  }

  get formatting(): Formatting {
    const { protectionType, details } = this.#state;
    return { protectionType, details };
  }

  /** Whether a job has the whole disk locked, or is about to. */
  get running(): boolean {
    return this.#state.unfinished !== undefined && this.#unit.drive.operation !== undefined;
  }

  /** The sanitize that has not finished; while no operation runs, it has failed. */
  get failedSanitize(): Sanitize | undefined {
    const { unfinished } = this.#state;
    return unfinished?.kind === "format" ? undefined : unfinished;
  }

  /** Why the medium is unusable, if it is. */
  get failure(): SenseCode | undefined {
    if (!this.#state.unfinished && !this.#unit.profile.protection?.needsFormat?.(this.#unit)) return undefined;
    return this.failedSanitize ? Sense.sanitizeFailed : Sense.mediumFormatCorrupted;
  }

  exitFailureMode(): Promise<void> {
    return this.#save(this.formatting);
  }

  /**
   * Runs a job for a command. With `immed` the command ends once a restart would know of the job.
   * `prepare` is for changes that must not happen if the job is refused.
   */
  async run(job: Format | Sanitize, task: ActiveTask, immed: boolean, prepare?: () => Promise<void>): Promise<Outcome> {
    const unit = this.#unit;
    const recorded = await unit.turnstile.run(async () => {
      task.throwIfAborted();
      // Another may have begun while this command waited for its parameters.
      if (unit.drive.operation) return check(unit.drive.operation.sense);
      await prepare?.();
      await this.#save({ ...this.#state, unfinished: job });
      return { done: this.start(job, task) };
    });
    if (!("done" in recorded)) return recorded;
    return immed ? good : task.waitFor(recorded.done);
  }

  start(job: Format | Sanitize, author?: ActiveTask): Promise<Outcome> {
    const unit = this.#unit;
    const formats = job.kind === "format";
    const sense = formats ? Sense.formatInProgress : Sense.sanitizeInProgress;
    unit.beginEpoch(sense, author);
    void unit.selfTests.abort("other");
    const seconds = unit.settings.operationSeconds ?? (job.kind === "overwrite" ? OVERWRITE_SECONDS : 0);
    const work = async (operation: Operation): Promise<Outcome> => {
      try {
        await this.#erase(job, operation);
        await operation.linger();
        const before = this.protectionType;
        await this.#save(formats ? { protectionType: job.protectionType, details: job.details } : this.formatting);
        if (formats) await unit.profile.protection?.adopt?.(unit, this.formatting, "format");
        if (this.protectionType !== before) unit.attentions.broadcast(Sense.capacityChanged, author?.nexus);
        return good;
      } catch (error) {
        if (!(error instanceof TaskAborted)) unit.senseOf(error);
        return check(formats ? Sense.formatFailed : Sense.sanitizeFailed);
      }
    };
    return unit.drive.occupy(new Operation(sense, unit.clock, seconds, work));
  }

  async #erase(job: Format | Sanitize, operation: Operation): Promise<void> {
    const { disk } = this.#unit;
    const whole = { lba: 0, blocks: disk.blocks };
    const patterns = passesOf(job, disk.blockSize);
    const steps = 1 + patterns.length;
    await disk.change(operation, whole, async (medium) => {
      if (job.kind === "cryptographic-erase") await medium.destroyKey?.();
      await medium.unmap(whole, (lba) => operation.report(lba / whole.blocks / steps));
      if (job.kind !== "format") await medium.purge();
      for (const [pass, block] of patterns.entries()) {
        // Zeros are what an unmapped block reads as, and a thin disk would gain nothing by storing them.
        if (block.every((byte) => byte === 0)) await medium.unmap(whole);
        else {
          for (const { lba, blocks } of disk.slices(whole)) {
            operation.report((1 + pass + lba / whole.blocks) / steps);
            await medium.write(lba, Buffer.alloc(blocks * block.length, block));
          }
        }
      }
    });
  }

  /** The blocks must be durable before the record says that they are erased. */
  async #save(state: State): Promise<void> {
    await this.#unit.disk.flush();
    await this.#unit.memory.save(MEMORY_NAME, state);
    this.#state = state;
    this.#unit.onChange();
  }
}

/** The block that each pass writes everywhere. */
function passesOf(job: Format | Sanitize, blockSize: number): Buffer[] {
  if (job.pattern === undefined) return [];
  const block = Buffer.alloc(blockSize, job.pattern, "hex");
  const { passes = 1, invert = false } = job.kind === "format" ? {} : job;
  return Array.from({ length: passes }, (_, pass) =>
    invert && pass % 2 === 1 ? Buffer.from(block.map((byte) => ~byte)) : block,
  );
}
