import { isAddress, Mark, slotOf } from "./address.js";
import type { BlockLog } from "./block-log.js";
import type { Change, Request } from "./change.js";
import { splitRecord } from "./chunk.js";

/** Whether `next` is the slot after `address`, in the same record. */
export function follows(address: number, next: number): boolean {
  return isAddress(address) && next === address + 1 && slotOf(next) > 0;
}

/**
 * Logs changes whose `to` is the address of chunks that are stored already, with new copies of those. The values do not
 * depend on where they lie, so a damaged one stays damaged. The index has given the addresses in this same turn.
 */
export async function commitCopies(log: BlockLog, changes: readonly Change[]): Promise<void> {
  const stored = changes.filter(({ to }) => isAddress(to));
  const records = await log.segments.fetch(stored.map(({ to }) => ({ address: to, bounds: (length) => [0, length] })));
  let next = 0;
  await log.commit(
    changes.map((change): Request => {
      if (!isAddress(change.to)) return change;
      return { ...change, to: splitRecord(records[next++], slotOf(change.to), change.count) ?? Mark.lost };
    }),
  );
}
