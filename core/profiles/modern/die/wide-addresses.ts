import { type Command, revise } from "../../../scsi/command.js";
import { invalidCdbAt } from "../../../scsi/outcome.js";
import type { Rule } from "../../../scsi/profile.js";
import { uint } from "../../../wire/layout.js";
import { DIF_OPCODES } from "./commands.js";
import { integrityPage } from "./pages.js";

/** Those that the proposal lists for LBA_40b, as far as we have them. */
const WIDENED = [
  ...[0x25, 0x28, 0x2a, 0x2e, 0x2f, 0x33, 0x34, 0x35, 0x3e, 0x3f, 0x41, 0x50, 0x51, 0x52, 0x53],
  ...[0xa8, 0xaa, 0xae, 0xaf, 0xb3, 0x81, 0x82, ...DIF_OPCODES],
];
const GROUP_NUMBER = 0x1f;
/** Values are found by the page's name, so this one stands for that of any kind of device. */
const page = integrityPage("full", false);

/** A row that, if it is one of those, takes the top byte of an address in the byte that was reserved. */
export function withWideAddress(row: Command): Command {
  if (!WIDENED.includes(row.opcode)) return row;
  return revise(row, { fields: { lbaTop: uint(row.length === 10 ? 6 : row.length - 2, 1) } });
}

export const wideAddresses: Rule = {
  admit(admission, { modes }) {
    const { row, cdb } = admission;
    const field = row.fields.lbaTop;
    const top = Number(cdb.lbaTop);
    if (!field || top === 0) return admission;
    if (modes.current(page).lba40b && !cdb.cmdFmt) {
      if ("lba" in cdb) cdb.lba = Number(cdb.lba) + top * 2 ** 32;
      return admission;
    }
    // SBC-3 has since put the group number there.
    const isGroup = top <= GROUP_NUMBER && row.ignores?.some(({ offset }) => offset === field.offset);
    return isGroup ? admission : invalidCdbAt(field);
  },
};
