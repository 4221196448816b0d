import { bit, bits } from "../../wire/layout.js";
import { command } from "../command.js";
import { check, good, invalidField } from "../outcome.js";
import { changesState } from "../policies.js";
import { Sense, type SenseCode } from "../sense.js";

/** SBC-3 §5.25. We have no timers, so the conditions that force one to expire are not among these. */
const PowerCondition = { startValid: 0x0, active: 0x1, idle: 0x2, standby: 0x3, unitControl: 0x7 } as const;
const POWER_SAVING: Readonly<Record<number, SenseCode>> = {
  [PowerCondition.idle]: Sense.idleByCommand,
  [PowerCondition.standby]: Sense.standbyByCommand,
};

export const startStopUnit = command({
  name: "START STOP UNIT",
  opcode: 0x1b,
  length: 6,
  ...changesState,
  transfer: "none",
  reservation: ({ start, powerCondition }) =>
    start && powerCondition === PowerCondition.startValid ? "none" : "write",
  // Linux's multipath handlers start a unit through a standby path in order to activate it.
  path: "standby",
  fields: { immed: bit(1, 0), powerCondition: bits(4, 7, 4), noFlush: bit(4, 2), loej: bit(4, 1), start: bit(4, 0) },
  ignores: [bits(3, 3, 4)],
  async run({ powerCondition, noFlush, loej, start }, unit, task) {
    const { drive, counters } = unit;
    if (!Object.values<number>(PowerCondition).includes(powerCondition)) return invalidField("powerCondition");
    const startValid = powerCondition === PowerCondition.startValid;
    if (!noFlush && (startValid ? !start : powerCondition === PowerCondition.standby)) await unit.disk.flush();
    task.throwIfAborted();
    if (!startValid) {
      if (powerCondition !== PowerCondition.unitControl) drive.started = true;
      drive.powerSaving = POWER_SAVING[powerCondition];
      return good;
    }
    if (loej) {
      if (!unit.settings.removable) return invalidField("loej");
      if (drive.preventers.size > 0 && start !== drive.loaded) return check(Sense.mediumRemovalPrevented);
      if (start && !drive.loaded) unit.attentions.broadcast(Sense.mediumMayHaveChanged, task.nexus);
      if (!start && drive.loaded) counters.cycles.ejects++;
      drive.loaded = start;
    }
    if (start && !drive.loaded) return check(Sense.mediumNotPresent);
    if (!start && drive.started) counters.cycles.stops++;
    if (!start) void unit.selfTests.abort("other");
    drive.started = start;
    drive.powerSaving = undefined;
    return good;
  },
});

export const preventAllowMediumRemoval = command({
  name: "PREVENT ALLOW MEDIUM REMOVAL",
  opcode: 0x1e,
  length: 6,
  ...changesState,
  transfer: "none",
  reservation: ({ prevent }) => (prevent ? "write" : "none"),
  fields: { prevent: bit(4, 0) },
  run({ prevent }, { drive }, { nexus }) {
    if (prevent) drive.preventers.add(nexus);
    else drive.preventers.delete(nexus);
    return good;
  },
});
