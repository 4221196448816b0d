import { type Decoded, Layout, remaining, uint } from "../../wire/layout.js";
import { command } from "../command.js";
import { lunField } from "../lun.js";
import type { Nexus } from "../nexus.js";
import { invalidField, type Outcome, reply } from "../outcome.js";
import { alwaysAnswers } from "../policies.js";
import { Sense } from "../sense.js";

/** SPC-4 §6.33 */
export const reportLunsCdb = new Layout(12, { selectReport: uint(2, 1), allocationLength: uint(6, 4) });
export const lunList = new Layout(8, { listLength: remaining(0, 4, 8) });
export const lunListEntry = new Layout(8, { lun: lunField(0) });
const SelectReport = { ordinary: 0, wellKnown: 1, all: 2 } as const;

export function listLuns(cdb: Decoded<typeof reportLunsCdb>, nexus: Nexus): Outcome<"selectReport"> {
  if (cdb.selectReport > SelectReport.all) return invalidField("selectReport");
  const luns = cdb.selectReport === SelectReport.wellKnown ? [] : nexus.luns();
  return reply(
    lunList.encode(
      {},
      luns.map((lun) => lunListEntry.encode({ lun })),
    ),
    cdb.allocationLength,
  );
}

export const reportLuns = command({
  name: "REPORT LUNS",
  opcode: 0xa0,
  length: reportLunsCdb.size,
  ...alwaysAnswers,
  fields: reportLunsCdb.fields,
  run(cdb, unit, { nexus }) {
    const outcome = listLuns(cdb, nexus);
    if (outcome.data) unit.attentions.withdraw(nexus, Sense.reportedLunsChanged);
    return outcome;
  },
});
