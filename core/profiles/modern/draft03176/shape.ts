import { type Command, command } from "../../../scsi/command.js";
import { formatUnitRow } from "../../../scsi/commands/format-unit.js";
import { ModePage } from "../../../scsi/mode-page.js";
import { check } from "../../../scsi/outcome.js";
import { controlPage } from "../../../scsi/pages/mode.js";
import type { Profile, Rule } from "../../../scsi/profile.js";
import { Sense } from "../../../scsi/sense.js";
import { bit, bits } from "../../../wire/layout.js";
import { withoutStandardProtection } from "../early-protection.js";
import { draftCopy } from "./copy.js";
import { draftScheme, Protect } from "./protection.js";

/** The upper bit of the PROTECT field (T10/03-176 table 34). The lower one is SPC-4's PROTECT. */
const formattedWithProtection = bit(5, 1);

/** Table 3: FMTPINFO is one bit, the upper of today's two. */
const format = formatUnitRow({
  types: () => [[0], undefined, [1]],
  takesApplicationTag: true,
  details: (_unit, applicationTag = 0) => ({ applicationTag }),
});

const { definition } = controlPage;
/** Table 45 */
const control = new ModePage({
  ...definition,
  fields: { ...definition.fields, wrCrc: bit(2, 3) },
  descriptions: { ...definition.descriptions, wrCrc: "The guard must be stored, not worked out again. It always is" },
  changeable: [...definition.changeable, "wrCrc"],
});

/** Tables 22 to 32: XORPINFO is the top bit, and XPWRITE has WRPROTECT in its place. */
function withDraftXorBits(row: Command): Command {
  const { xorpinfo, protect, ...others } = row.fields;
  if (!xorpinfo) return row;
  const parity = row.name.startsWith("XPWRITE");
  const fields = {
    ...others,
    ...(!parity && { xorpinfo: bit(xorpinfo.offset, 7) }),
    ...((parity || protect) && { protect: bits(xorpinfo.offset, 6, 2) }),
  };
  return command({ ...row, fields });
}

/** Table 14 */
const unformattedWrite: Rule = {
  admit(admission, { protectionType }) {
    const protect = Number(admission.cdb.protect ?? Protect.offWire);
    const sent = protect !== Protect.offWire && protect <= Protect.unchecked && admission.row.writesMedium !== false;
    return sent && protectionType === 0 ? check(Sense.cannotWriteUnknownFormat) : admission;
  },
};

/** End-to-end protection as T10/03-176 revision 4 proposed it. */
export function withDraftProtection(standard: Profile): Profile {
  const profile = withoutStandardProtection(standard);
  return {
    ...profile,
    protection: draftScheme,
    commands: profile.commands.map(withDraftXorBits).with([format, draftCopy]),
    rules: [...profile.rules, unformattedWrite],
    modePages: profile.modePages.map((page) => (page.name === control.name ? control : page)),
    standardInquiry(unit, nexus) {
      const data = profile.standardInquiry(unit, nexus);
      formattedWithProtection.set(data, unit.protectionType !== 0);
      return data;
    },
  };
}
