import type { LogicalUnit } from "../../scsi/logical-unit.js";
import { valueIn } from "../../scsi/option.js";
import { check, Status } from "../../scsi/outcome.js";
import { unitAttentionPage } from "../../scsi/pages/mode.js";
import type { Rule } from "../../scsi/profile.js";
import { formatSenseCode, Sense, type SenseData, SenseKey, sameCode } from "../../scsi/sense.js";
import { logbookOf } from "./logbook.js";
import { exceptionsPage, powerConditionPage } from "./mode-pages.js";
import { DriveSense } from "./sense.js";
import { REFERENCE_CELSIUS, temperature } from "./settings.js";

const TIMER_MILLISECONDS = 100;

const disablesFua: Rule = {
  admit(admission, { modes }) {
    if (admission.cdb.fua && modes.current(unitAttentionPage).dfua) admission.cdb.fua = false;
    return admission;
  },
};

const watchesTemperature: Rule = {
  admit(admission, { settings, modes, exceptions }) {
    const hot = modes.current(exceptionsPage).ewasc && valueIn(settings.options, temperature) > REFERENCE_CELSIUS;
    exceptions.warning = hot ? DriveSense.temperatureExceeded : undefined;
    return admission;
  },
};

const lastTransfer = ({ clock }: LogicalUnit): { at: number } => ({ at: clock.now() });

/** Only REQUEST SENSE can tell a power condition, so the timers are looked at when a command comes. */
const runsPowerTimers: Rule = {
  admit(admission, unit) {
    const { row, cdb } = admission;
    const last = unit.volatile(lastTransfer);
    const now = unit.clock.now();
    if ((row.needs === "medium" && row.transfer !== "none") || "powerCondition" in cdb) {
      last.at = now;
      return admission;
    }
    const { idle, standby, idleTimer, standbyTimer } = unit.modes.current(powerConditionPage);
    const ticks = (now - last.at) / TIMER_MILLISECONDS;
    const { drive } = unit;
    if (standby && ticks >= standbyTimer && drive.powerSaving !== Sense.standbyByCommand)
      drive.powerSaving = DriveSense.standbyByTimer;
    if (idle && ticks >= idleTimer) drive.powerSaving ??= DriveSense.idleByTimer;
    return admission;
  },
};

function isErrorEvent({ key, asc }: SenseData, { modes }: LogicalUnit): boolean {
  if (key === SenseKey.mediumError || key === SenseKey.hardwareError) return true;
  const isException = asc === Sense.failurePredicted.asc || asc === DriveSense.temperatureExceeded.asc;
  return isException && modes.current(exceptionsPage).logerr;
}

const keepsLogs: Rule = {
  admit(admission, unit, { nexus }) {
    const logbook = logbookOf(unit);
    const deferred = admission.row.unitAttention === "reports" && logbook.takeDeferred(nexus);
    return deferred ? check(deferred) : admission;
  },

  conclude(outcome, unit, { nexus, admission }) {
    const logbook = logbookOf(unit);
    const { status, sense } = outcome;
    logbook.update();
    // After a format has failed, the gate refuses most commands before the rules see them.
    const deferred = sense && sameCode(sense, Sense.mediumFormatCorrupted) && logbook.takeDeferred(nexus);
    if (deferred) return check(deferred);
    if (admission && sense && isErrorEvent(sense, unit)) {
      const where = sense.information === undefined ? "" : ` at block ${sense.information}`;
      logbook.recordEvent(`Minute ${logbook.minutes}: ${admission.row.name} ${formatSenseCode(sense)}${where}`);
    }
    const reportable = status === Status.good && admission?.row.unitAttention === "reports";
    return reportable && logbook.takeFilledUp() ? { ...outcome, ...check(DriveSense.logCounterAtMaximum) } : outcome;
  },
};

export const rules: readonly Rule[] = [keepsLogs, watchesTemperature, runsPowerTimers, disablesFua];
