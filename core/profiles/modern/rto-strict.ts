import { revise } from "../../scsi/command.js";
import { formatUnit } from "../../scsi/commands/format-unit.js";
import { flag } from "../../scsi/option.js";
import { onlyWhile } from "./offering.js";
import { piFormatOf } from "./pi-format.js";

const BARRED = /^((VERIFY|WRITE AND VERIFY|WRITE SAME) \(1[026]\)|XDWRITE)/;
/** Today's FMTPINFO field was two bits then: FMTPINFO and RTO_REQ. */
const RTO_REQ_ALONE = 0b01;

const format = revise(formatUnit, {
  run: (cdb, unit, task) => formatUnit.run(cdb.fmtpinfo === RTO_REQ_ALONE ? { ...cdb, fmtpinfo: 0 } : cdb, unit, task),
});

/** Type 2 protection as the proposal for the 32-byte commands had it, under the name of reference tag ownership. */
export const rtoStrict = flag({
  name: "rtoStrict",
  description: "Type 2 protection bars the short VERIFY, WRITE AND VERIFY and WRITE SAME, and all XDWRITEs",
  clash(_on, { options }) {
    const format = piFormatOf(options);
    return format === "t10" ? undefined : `cannot go with ${format}, which has no type 2 protection`;
  },
  shape: (profile) => ({
    ...profile,
    commands: onlyWhile(profile.commands.with([format]), BARRED, (unit) => unit.protectionType !== 2),
  }),
});
