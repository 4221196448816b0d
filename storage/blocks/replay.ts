import { dirname } from "node:path";
import { inspect } from "../files/inspection.js";
import { isTableSound } from "../files/table-check.js";
import type { LossPolicy } from "../loss-policy.js";
import { addressOf } from "./address.js";
import { type Change, recordsIn } from "./change.js";
import type { Checkpoint } from "./checkpoint.js";
import type { Segment } from "./segment.js";

/** Hears of each batch in turn. One that does not `count` only takes up space. */
export type BatchReader = (segment: Segment, changes: readonly Change[], counts: boolean) => void;

/** Whether the log ends at `end` only because a table that goes on from there cannot be read. */
async function checkTablesBeyond(end: number, segment: Segment, policy: LossPolicy): Promise<void> {
  for (const table of (await inspect(segment.directory, { eachSynced: false })).tables) {
    const goesOn = addressOf(segment.id, table.last.readUInt32BE()) >= end;
    if (goesOn && !(await isTableSound(table))) policy.damaged(table.path);
  }
}

/**
 * Reads the batches that came after a checkpoint, and resolves with the address at which the log ends.
 *
 * A power loss may take a batch and leave later ones. Each names the end of the one before, so those are passed over,
 * and what remains is the log as it was at some moment. If one of them knew the missing batch to be durable, it was
 * damage and not a power loss.
 */
export async function replay(
  checkpoint: Checkpoint,
  segments: readonly Segment[],
  policy: LossPolicy,
  read: BatchReader,
): Promise<number> {
  const start = addressOf(checkpoint.tail, checkpoint.replayFrom);
  let { end } = checkpoint;
  for (const segment of segments) {
    for await (const manifests of segment.manifests()) {
      for (const { record, manifest } of manifests) {
        if (!manifest || addressOf(segment.id, record) < start) continue;
        const { follows, durable, changes } = manifest;
        if (follows !== end && durable > end) policy.damaged(dirname(segment.directory));
        const counts = follows === end || policy.accepting;
        read(segment, changes, counts);
        if (counts) end = addressOf(segment.id, record + recordsIn(changes, record));
      }
    }
    await segment.close();
  }
  for (const segment of segments) await checkTablesBeyond(Math.max(start, end), segment, policy);
  return end;
}
