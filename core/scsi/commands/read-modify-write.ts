import { uint } from "../../wire/layout.js";
import { BlockAccess } from "../block-access.js";
import { command } from "../command.js";
import { MAX_COMPARE_AND_WRITE_BLOCKS } from "../limits.js";
import { invalidField, isOutcome } from "../outcome.js";
import { writesMedium } from "../policies.js";
import { cacheControl, form16, protectedRange, transferHints } from "./block-forms.js";

/** SBC-3 §5.2 */
export const compareAndWrite = command({
  name: "COMPARE AND WRITE",
  opcode: 0x89,
  length: 16,
  ...writesMedium,
  fields: { ...protectedRange(form16), ...cacheControl(form16), blocks: uint(13, 1) },
  ignores: transferHints(form16),
  async run(cdb, unit, task) {
    const access = new BlockAccess(cdb, unit, task);
    const refusal = access.refuse(MAX_COMPARE_AND_WRITE_BLOCKS);
    if (refusal) return refusal;
    const half = cdb.blocks * access.protection.stride;
    // With a buffer of another size there is no telling where the initiator meant the second half to start.
    if ((task.task.dataOutSize ?? 2 * half) !== 2 * half) return invalidField("blocks");
    const wire = await task.receive(2 * half);
    const expected = access.unpack(wire.subarray(0, half));
    const replacement = access.unpack(wire.subarray(half));
    if (isOutcome(expected)) return expected;
    if (isOutcome(replacement)) return replacement;
    return access.modify(cdb, (stored) => access.protection.compare(expected, stored) ?? replacement);
  },
});

/** SBC-3 §5.5 */
export const orWrite16 = command({
  name: "ORWRITE (16)",
  opcode: 0x8b,
  length: 16,
  ...writesMedium,
  fields: { ...protectedRange(form16), ...cacheControl(form16) },
  ignores: transferHints(form16),
  async run(cdb, unit, task) {
    const access = new BlockAccess(cdb, unit, task);
    const sent = access.refuse() ?? (await access.receive(task));
    if (isOutcome(sent)) return sent;
    return access.modify(access.rangeOf(sent), ({ data }) => {
      for (let index = 0; index < data.length; index++) data[index] = (data[index] ?? 0) | (sent.data[index] ?? 0);
      return access.protection.reguard({ data, protection: sent.protection });
    });
  },
});
