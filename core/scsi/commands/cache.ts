import { bit } from "../../wire/layout.js";
import { refuseRange } from "../block-access.js";
import { type Command, command } from "../command.js";
import { good } from "../outcome.js";
import { readsMedium } from "../policies.js";
import { form10, form16, identify, type Variant } from "./block-forms.js";

function synchronizeCache(variant: Variant): Command {
  const { range, flags, groupNumber } = variant.form;
  return command({
    ...readsMedium,
    ...identify("SYNCHRONIZE CACHE", variant),
    transfer: "none",
    reservation: "write",
    // IMMED allows an early answer, but GOOD from this command always means durable.
    fields: { ...range, immed: bit(flags, 1) },
    ignores: [groupNumber, bit(flags, 2)],
    async run(cdb, unit) {
      const refusal = refuseRange(unit, cdb);
      if (refusal) return refusal;
      await unit.disk.flush();
      return good;
    },
  });
}

export const synchronizeCache10 = synchronizeCache({ opcode: 0x35, form: form10 });
export const synchronizeCache16 = synchronizeCache({ opcode: 0x91, form: form16 });
