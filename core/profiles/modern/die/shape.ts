import type { Profile } from "../../../scsi/profile.js";
import { withoutStandardProtection } from "../early-protection.js";
import { onlyWhile } from "../offering.js";
import { difCommands } from "./commands.js";
import { dieFormatUnit, formatHooks } from "./format.js";
import { type DieKind, formatPage, integrityPage } from "./pages.js";
import { DieProtection } from "./protection.js";
import { withStackedDif } from "./stacking.js";
import { wideAddresses, withWideAddress } from "./wide-addresses.js";

const XOR_COMMANDS = /^(XDREAD|XDWRITE|XPWRITE|REBUILD|REGENERATE)/;

/** The Data Integrity Extension. INQUIRY announces it with the bit that became PROTECT, which is set already. */
export function withDataIntegrity(standard: Profile, kind: DieKind, stacked: boolean, crcSeed: number): Profile {
  const profile = withoutStandardProtection(standard);
  const page = integrityPage(kind, stacked);
  const hidden = kind === "hidden";
  const commands = profile.commands
    .with([dieFormatUnit(page), ...difCommands(page)])
    .map((row) => withWideAddress(stacked ? withStackedDif(row, page) : row));
  return {
    ...profile,
    protection: {
      ...formatHooks(page),
      forCommand: (unit, cdb) => new DieProtection(unit, cdb, { controls: unit.modes.current(page), hidden, crcSeed }),
    },
    commands: onlyWhile(commands, XOR_COMMANDS, ({ modes }) => !modes.current(page).storDif),
    rules: [...profile.rules, wideAddresses],
    modePages: [...profile.modePages, formatPage, page].toSorted((a, b) => a.code - b.code),
  };
}
