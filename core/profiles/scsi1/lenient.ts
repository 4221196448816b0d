import { type Command, revise } from "../../scsi/command.js";
import { synchronizeCache10 } from "../../scsi/commands/cache.js";
import { inquiry as modernInquiry } from "../../scsi/commands/inquiry.js";
import { modeHeader6 } from "../../scsi/commands/mode-data.js";
import { linkable } from "../../scsi/linking.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";
import { flag, valueIn } from "../../scsi/option.js";
import { invalidField, reply } from "../../scsi/outcome.js";
import type { Profile } from "../../scsi/profile.js";
import { bit, bits, type Field, uint } from "../../wire/layout.js";
import { cdbLun, inquiryData } from "./common-commands.js";
import { extendedSense } from "./sense.js";

/** Version 1 with response format 1 is the Common Command Set, the oldest device that initiators still allow for. */
const COMMON_COMMAND_SET = 1;
const ALL_PAGES = 0x3f;

const [dpo, fua, groupNumber] = [bit(1, 4), bit(1, 3), bits(6, 4, 5)];

/** Later bits that ask for nothing that we do not do anyway. */
const LATER_HINTS: Readonly<Record<string, readonly Field<unknown>[]>> = {
  "READ (10)": [dpo, fua, groupNumber],
  "WRITE (10)": [dpo, fua, groupNumber],
  "VERIFY (10)": [dpo, groupNumber],
  "WRITE AND VERIFY (10)": [dpo, groupNumber],
  "MODE SELECT": [bit(1, 4)],
  "SEND DIAGNOSTIC": [bit(1, 4)],
  "WRITE FILE MARKS": [bit(1, 0)],
  ERASE: [bit(1, 1)],
};

/** Asked for all pages, of which there are none, it gives what it always gives. */
function withPageCode(row: Command): Command {
  return revise(row, {
    fields: { dbd: bit(1, 3), pageCode: uint(2, 1) },
    async run(cdb, unit, task) {
      if (cdb.pageCode !== 0 && cdb.pageCode !== ALL_PAGES) return invalidField("pageCode");
      const outcome = await row.run({ ...cdb, allocationLength: 0xff }, unit, task);
      if (!outcome.data) return outcome;
      const data = Buffer.from(cdb.dbd ? outcome.data.subarray(0, modeHeader6.size) : outcome.data);
      modeHeader6.update(data, { modeDataLength: data.length - 1, descriptorLength: data.length - modeHeader6.size });
      return reply(data, Number(cdb.allocationLength));
    },
  });
}

function relax(row: Command): Command {
  if (row.name === "INQUIRY") return revise(row, { fields: modernInquiry.fields, run: modernInquiry.run });
  return row.name === "MODE SENSE" ? withPageCode(row) : revise(row, { ignores: LATER_HINTS[row.name] });
}

/** What every lenient device does about commands. */
export function relaxCommands(profile: Profile, added: readonly Command[] = []): Profile {
  const { commands, media } = profile;
  const hasBlocks = media.contents === "disk" || media.contents === "optical";
  const links = commands.rows.some(({ fields }) => "link" in fields);
  const rows = [...added, ...(hasBlocks ? [synchronizeCache10] : [])].map((row) => revise(row, { ignores: [cdbLun] }));
  return { ...profile, commands: commands.map(relax).with(links ? rows.map((row) => linkable(row)) : rows) };
}

export const lenient = flag({
  name: "lenient",
  description: "Depart from the old device where it would confuse a modern initiator",
  shape: (profile) => ({
    ...relaxCommands(profile),
    standardInquiry: (unit) => inquiryData(unit, COMMON_COMMAND_SET, COMMON_COMMAND_SET),
    encodeSense: (sense) => extendedSense(sense, true),
  }),
});

export function isLenient({ settings }: LogicalUnit): boolean {
  return valueIn(settings.options, lenient);
}
