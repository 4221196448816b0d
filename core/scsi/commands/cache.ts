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

function preFetch(variant: Variant): Command {
  const { range, flags, groupNumber } = variant.form;
  return command({
    ...readsMedium,
    ...identify("PRE-FETCH", variant),
    transfer: "none",
    fields: { ...range, immed: bit(flags, 1) },
    ignores: [groupNumber],
    async run(cdb, unit, task) {
      const refusal = refuseRange(unit, cdb);
      if (refusal) return refusal;
      const { disk } = unit;
      const blocks = Math.min(cdb.blocks || disk.blocks - cdb.lba, disk.maxTransferBlocks);
      // Reading warms the host's page cache. That is not ours to promise, so the answer is never CONDITION MET.
      for await (const slice of disk.mappedSlices({ lba: cdb.lba, blocks })) await disk.read(task, slice);
      return good;
    },
  });
}

export const preFetch10 = preFetch({ opcode: 0x34, form: form10 });
export const preFetch16 = preFetch({ opcode: 0x90, form: form16 });
