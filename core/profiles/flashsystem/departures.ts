import { type AnyCdb, type Command, CommandTable, guarded, revise } from "../../scsi/command.js";
import { PageControl } from "../../scsi/commands/mode-sense.js";
import { flag, type Option } from "../../scsi/option.js";
import { good, invalidField } from "../../scsi/outcome.js";
import { Association } from "../../scsi/pages/designator.js";
import type { Profile, Rule } from "../../scsi/profile.js";
import { Sense, sameCode } from "../../scsi/sense.js";
import { bit } from "../../wire/layout.js";
import { deviceIdentification } from "./identity.js";
import { thirdPartyCommands } from "./reserve.js";

const MIN_LUN_LIST_BYTES = 16;

type Change = (row: Command) => Command;

/** Changes the rows of the named commands, in all their lengths. */
function changing(changes: Readonly<Record<string, Change>>): (profile: Profile) => Profile {
  return (profile) => ({
    ...profile,
    commands: profile.commands.map((row) => changes[row.name.replace(/ \(\d+\)$/, "")]?.(row) ?? row),
  });
}

/** The row runs as if its CDB had these values. */
function reading(values: (cdb: AnyCdb) => AnyCdb): Change {
  return (row) => revise(row, { run: (cdb, unit, task) => row.run({ ...cdb, ...values(cdb) }, unit, task) });
}

const alwaysGood: Change = (row) => revise(row, { run: () => good });

const blamesField: Rule = {
  conclude: (outcome) =>
    outcome.sense && sameCode(outcome.sense, Sense.invalidOperationCode)
      ? { ...outcome, sense: { ...outcome.sense, ...Sense.invalidFieldInCdb } }
      : outcome,
};

/** Where IBM's manual departs from the standards. */
export const departures: readonly Option[] = [
  flag({
    name: "badOpcodeAsBadField",
    description: "An unknown opcode gets 05/24/00 instead of 05/20/00",
    shape: (profile) => ({ ...profile, rules: [...profile.rules, blamesField] }),
  }),
  flag({
    name: "verifyNoCompare",
    description: "VERIFY checks only that its first block exists, and BYTCHK is ignored",
    shape: changing({
      VERIFY: reading(() => ({ blocks: 0, bytchk: 0 })),
      "WRITE AND VERIFY": reading(() => ({ bytchk: 0 })),
    }),
  }),
  flag({
    name: "formatNoOp",
    description: "FORMAT UNIT changes nothing, and accepts FMTPI",
    shape: changing({
      "FORMAT UNIT": (row) =>
        guarded(alwaysGood(row), ({ fmtpi, rtoReq }) => (rtoReq && !fmtpi ? invalidField("rtoReq") : undefined), {
          fmtpi: bit(1, 7),
          rtoReq: bit(1, 6),
        }),
    }),
  }),
  flag({
    name: "modeValuesAlike",
    description: "MODE SENSE gives the current values as the default and saved ones",
    shape: changing({
      "MODE SENSE": reading(({ pageControl }) =>
        pageControl === PageControl.changeable ? {} : { pageControl: PageControl.current },
      ),
    }),
  }),
  flag({
    name: "reportLunsMin16",
    description: "REPORT LUNS refuses an allocation length under 16",
    shape: changing({
      "REPORT LUNS": (row) =>
        guarded(row, ({ allocationLength }) =>
          Number(allocationLength) < MIN_LUN_LIST_BYTES ? invalidField("allocationLength") : undefined,
        ),
    }),
  }),
  flag({
    name: "ignoreFields",
    description: "SEEK and SEND DIAGNOSTIC always give GOOD, and SYNCHRONIZE CACHE ignores its count",
    shape: changing({
      SEEK: alwaysGood,
      "SEND DIAGNOSTIC": alwaysGood,
      "SYNCHRONIZE CACHE": reading(() => ({ blocks: 0 })),
    }),
  }),
  flag({
    name: "thirdPartyReserve",
    description: "An initiator with a bus or loop ID may use RESERVE (10) and RELEASE (10) for another device",
    shape: (profile) => ({ ...profile, commands: profile.commands.with(thirdPartyCommands) }),
  }),
  flag({
    name: "terminateTask",
    description: "A loop port takes the TERMINATE TASK flag",
    shape: (profile) => {
      const { rows, dialect } = profile.commands;
      return { ...profile, commands: new CommandTable(rows, { ...dialect, takesTerminateTask: true }) };
    },
  }),
  flag({
    name: "vpd83AsPrinted",
    description: "The port's EUI-64 in VPD page 83h is marked as the logical unit's",
    shape(profile) {
      const printed = deviceIdentification(Association.logicalUnit);
      return { ...profile, vpdPages: profile.vpdPages.map((page) => (page.code === printed.code ? printed : page)) };
    },
  }),
];
