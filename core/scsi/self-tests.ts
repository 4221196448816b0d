import { Turnstile } from "../turnstile.js";
import { BlockAccess } from "./block-access.js";
import type { LogicalUnit } from "./logical-unit.js";
import { Operation } from "./operation.js";
import { isOutcome } from "./outcome.js";
import { Sense, type SenseData } from "./sense.js";
import { TaskAborted } from "./task.js";

/** SPC-4 §6.42 */
export const SelfTestCode = {
  default: 0,
  backgroundShort: 1,
  backgroundExtended: 2,
  abort: 4,
  foregroundShort: 5,
  foregroundExtended: 6,
} as const;

/** SPC-4 §7.3.17.2 */
const Result = { passed: 0, abortedByCommand: 1, abortedOtherwise: 2, failed: 4, running: 0xf } as const;

export interface SelfTestResult {
  readonly code: number;
  readonly result: number;
  readonly sense?: SenseData | undefined;
  /** The power-on hours at its end. */
  readonly hours?: number | undefined;
}

export const LOGGED_SELF_TESTS = 20;
const MEMORY_NAME = "self-tests";
const SHORT_TEST_BYTES = 64 * 2 ** 20;

/** Self-tests read what is stored and check it: a short one the first 64 MiB, an extended one all of it. */
export class SelfTests {
  /** Set by a device that keeps count of them. */
  powerOnHours: (() => number) | undefined;
  readonly #unit: LogicalUnit;
  readonly #saving = new Turnstile();
  #log: readonly SelfTestResult[];
  #running: { code: number; operation: Operation<boolean>; ifAborted: number } | undefined;

  constructor(unit: LogicalUnit) {
    this.#unit = unit;
    this.#log = (unit.memory.load(MEMORY_NAME) as SelfTestResult[] | undefined) ?? [];
  }

  /** Newest first. */
  get results(): readonly SelfTestResult[] {
    const code = this.#running?.code;
    return code ? [{ code, result: Result.running }, ...this.#log].slice(0, LOGGED_SELF_TESTS) : this.#log;
  }

  /** The progress of the test that is running, if one is. */
  condition(): SenseData | undefined {
    return this.#running?.operation.sense;
  }

  /** The caller has checked that none is running. The result is whether it passed. */
  start(code: number): Operation<boolean> {
    const { clock, settings } = this.#unit;
    const operation = new Operation(Sense.selfTestInProgress, clock, settings.operationSeconds ?? 0, async (self) => {
      const outcome = { ...(await this.#test(code, self)), hours: this.powerOnHours?.() };
      if (code !== SelfTestCode.default) this.#log = [{ code, ...outcome }, ...this.#log].slice(0, LOGGED_SELF_TESTS);
      this.#running = undefined;
      await this.#saving
        .run(() => this.#unit.memory.save(MEMORY_NAME, this.#log))
        .catch((error) => this.#unit.senseOf(error));
      return outcome.result === Result.passed;
    });
    this.#running = { code, operation, ifAborted: Result.abortedOtherwise };
    return operation;
  }

  async abort(by: "command" | "other"): Promise<void> {
    if (this.#running && by === "command") this.#running.ifAborted = Result.abortedByCommand;
    await this.#running?.operation.stop();
    await this.#saving.drained();
  }

  async #test(code: number, operation: Operation): Promise<Omit<SelfTestResult, "code">> {
    const unit = this.#unit;
    const whole = { lba: 0, blocks: unit.disk.blocks };
    const access = new BlockAccess(whole, unit, operation, "verify");
    const extended = code === SelfTestCode.backgroundExtended || code === SelfTestCode.foregroundExtended;
    let budget = extended ? Number.POSITIVE_INFINITY : SHORT_TEST_BYTES;
    try {
      for await (const slice of unit.disk.mappedSlices(whole)) {
        operation.report(slice.lba / whole.blocks);
        const blocks = await access.read(slice);
        if (isOutcome(blocks)) return { result: Result.failed, sense: blocks.sense };
        budget -= blocks.data.length;
        if (budget <= 0) break;
      }
      await operation.linger();
      return { result: Result.passed };
    } catch (error) {
      if (error instanceof TaskAborted) return { result: this.#running?.ifAborted ?? Result.abortedOtherwise };
      return { result: Result.failed, sense: unit.senseOf(error) };
    }
  }
}
