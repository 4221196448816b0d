import { SPARE_BLOCKS } from "./limits.js";
import type { LogicalUnit } from "./logical-unit.js";
import { errorRecoveryPage, informationalExceptionsPage, Mrie } from "./pages/mode.js";
import { Sense, type SenseCode, SenseKey } from "./sense.js";

const LOW_SPARES = SPARE_BLOCKS / 10;
const TIMER_MILLISECONDS = 100;
/** Interval timers that ask for one report only. */
const ONCE = [0, 0xffffffff];

/** Failure prediction, and the ways in which the Informational Exceptions Control page has it reported (SBC-3 §6.4.6). */
export class InformationalExceptions {
  /** Set by an injected fault. */
  predictsFailure = false;
  /** Set by a device that has a sensor, while it has a warning to give. DEXCPT does not silence that. */
  warning: SenseCode | undefined;
  readonly #unit: LogicalUnit;
  /** The count starts again when the page is selected anew, or the condition changes. */
  #reports: { page: object; code: SenseCode; count: number; at: number } | undefined;

  constructor(unit: LogicalUnit) {
    this.#unit = unit;
  }

  /** The exception that exists now, under the sense key NO SENSE. */
  condition(): SenseCode | undefined {
    const { dexcpt, test } = this.#unit.modes.current(informationalExceptionsPage);
    if (dexcpt) return this.warning;
    if (this.predictsFailure) return Sense.failurePredicted;
    if (this.#unit.defects.sparesLeft < LOW_SPARES) return Sense.spareAreaExhaustionPredicted;
    return test ? Sense.falseFailurePrediction : this.warning;
  }

  /** For REQUEST SENSE. */
  polled(): SenseCode | undefined {
    return this.#mrie === Mrie.onRequest ? this.condition() : undefined;
  }

  /** For the gate, before it looks for unit attentions. */
  raiseAttention(): void {
    const code = this.#mrie === Mrie.unitAttention ? this.#due() : undefined;
    if (code) this.#unit.attentions.broadcast({ ...code, key: SenseKey.unitAttention });
  }

  /** For a command that has run without error: the sense to end it with instead of GOOD. */
  withStatus(): SenseCode | undefined {
    const mrie = this.#mrie;
    if (mrie === Mrie.noSense) return this.#due();
    const recovered =
      mrie === Mrie.recovered || (mrie === Mrie.recoveredIfPer && this.#unit.modes.current(errorRecoveryPage).per);
    const code = recovered ? this.#due() : undefined;
    return code && { ...code, key: SenseKey.recoveredError };
  }

  get #mrie(): number {
    return this.#unit.modes.current(informationalExceptionsPage).mrie;
  }

  /** The condition, if it is time to report it; that counts as a report. */
  #due(): SenseCode | undefined {
    const code = this.condition();
    if (!code) return undefined;
    const page = this.#unit.modes.current(informationalExceptionsPage);
    const now = this.#unit.clock.now();
    const last = this.#reports?.page === page && this.#reports.code === code ? this.#reports : undefined;
    if (last) {
      const spent = ONCE.includes(page.intervalTimer) || last.count === page.reportCount;
      if (spent || now < last.at + page.intervalTimer * TIMER_MILLISECONDS) return undefined;
    }
    this.#reports = { page, code, count: (last?.count ?? 0) + 1, at: now };
    return code;
  }
}
