import { extendedCopyRow } from "../../../scsi/commands/extended-copy.js";
import { targetDescriptor } from "../../../scsi/commands/extended-copy-list.js";
import type { CopyRule } from "../../../scsi/copy-manager.js";
import { invalidParameter } from "../../../scsi/outcome.js";
import type { Blocks } from "../../../scsi/protection.js";
import { entriesOf } from "../early-protection.js";
import { draftEntry, draftScheme, Protect } from "./protection.js";

/** Reference tags move by as much as their blocks do, so that one which was wrong stays wrong. */
function moved({ protection }: Blocks, distance: number): Buffer | undefined {
  const { referenceTag } = draftEntry.fields;
  for (const entry of protection ? entriesOf(protection) : [])
    referenceTag.set(entry, (referenceTag.get(entry) + distance) >>> 0);
  return protection;
}

/** T10/03-176 §4.1.6.4 and §4.1.7.1 */
const protectedCopy: CopyRule = (step, segment, { targets }) => {
  const { source, destination } = step;
  const [from, to] = [targets[segment.source], targets[segment.destination]];
  for (const [target, { unit }] of [
    [from, source],
    [to, destination],
  ] as const) {
    if (target?.protectOn && (unit.profile.protection !== draftScheme || unit.protectionType === 0))
      return invalidParameter(targetDescriptor.fields.protectOn, target.offset);
  }
  if (!from?.protectOn) return step;
  const read = { ...step, protect: segment.ckProtect ? Protect.all : Protect.unchecked };
  if (!to?.protectOn || source.unit.disk.blockSize !== destination.unit.disk.blockSize) return read;
  return { ...read, carry: (blocks: Blocks) => moved(blocks, destination.lba - source.lba) };
};

export const draftCopy = extendedCopyRow(protectedCopy);
