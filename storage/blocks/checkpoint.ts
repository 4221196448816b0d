import { SpindleError } from "../../core/spindle-error.js";
import type { Database } from "../database.js";
import { checkpointKey } from "../keys.js";
import type { Operation } from "../leveldb.js";
import { seal, unseal } from "../seal.js";
import type { TreeRoot } from "./page-tree.js";
import type { SegmentSummary } from "./segment.js";

/** The state of the block log at one moment, stored together with the pages of the index that had changed. */
export interface Checkpoint {
  readonly generation: number;
  /** The segment and the record at which the log goes on. */
  readonly tail: number;
  readonly replayFrom: number;
  /** The address at which the last batch so far ends. */
  readonly end: number;
  readonly segments: readonly SegmentSummary[];
  readonly layers: readonly TreeRoot[];
}

export function checkpointOperation(checkpoint: Checkpoint): Operation {
  return { type: "put", key: checkpointKey, value: seal(checkpointKey, Buffer.from(JSON.stringify(checkpoint))) };
}

/** A new database is given its first, so that a missing one always means damage. */
export async function loadCheckpoint(database: Database): Promise<Checkpoint> {
  const value = database.getNow(checkpointKey);
  const body = value && unseal(checkpointKey, value);
  if (body) return JSON.parse(body.toString());
  if (!(await database.isEmpty())) throw new SpindleError("data-damaged", "its checkpoint is damaged");
  const first = { generation: 0, tail: 1, replayFrom: 0, end: 0, segments: [], layers: [] };
  await database.commit([checkpointOperation(first)]);
  return first;
}
