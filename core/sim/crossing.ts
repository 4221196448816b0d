import { familyOf } from "../faults/subject.js";
import type { Command } from "../scsi/command.js";
import { MAX_TRANSFER_BYTES } from "../scsi/limits.js";
import type { Completion, Task } from "../scsi/task.js";
import { EMPTY } from "../wire/layout.js";
import type { BridgedTask } from "./bridged-task.js";
import type { Exchange } from "./interconnect.js";

/** The largest transfer, with room for its protection information. */
export const MAX_CROSSING_BYTES = MAX_TRANSFER_BYTES + MAX_TRANSFER_BYTES / 16;

/** Commands that do no more the second time than the first. The first list counts only with an LBA, as on a disk. */
const REPEATABLE_AT_AN_LBA = ["READ", "WRITE", "VERIFY", "WRITE AND VERIFY", "WRITE SAME", "GET LBA STATUS"];
const REPEATABLE = [
  "UNMAP",
  "SYNCHRONIZE CACHE",
  "TEST UNIT READY",
  "INQUIRY",
  "READ CAPACITY",
  "MODE SENSE",
  "PERSISTENT RESERVE IN",
  "REPORT LUNS",
];

/** SPC-4 §4.2.5.1, for an opcode that the unit does not know. */
const GROUP_LENGTHS = [6, 10, 10, undefined, 16, 12];

/** A task on its way across a bridge, and back. */
export class Crossing {
  readonly task: Task;
  /** Without the padding that the task's has. */
  readonly cdb: Buffer;
  readonly repeatable: boolean;
  /** Whether it must cross alone, since recovery on the wire may let one command pass another. */
  readonly ordered: boolean;
  /** Resolves when neither the wire nor the bridge has it any more. */
  readonly over: Promise<void>;
  dataOut: Buffer = EMPTY;
  /** Whether all of its data-out is here. */
  ready = false;
  attempts = 0;
  exchange: Exchange | undefined;
  /** What the far side has made of the present attempt. */
  arrived: BridgedTask | undefined;
  /** Resolves when the unit has let go of every attempt. */
  letGo: Promise<unknown> = Promise.resolve();
  ended = false;
  finish: () => void = () => undefined;

  constructor(task: Task, row: Command | undefined, serial: boolean) {
    this.task = task;
    this.ordered = serial || task.attribute === "ordered";
    this.cdb = task.cdb.subarray(0, row?.length ?? GROUP_LENGTHS[task.cdb.readUInt8(0) >> 5]);
    const family = familyOf(row?.name ?? "");
    this.repeatable =
      REPEATABLE.includes(family) || (REPEATABLE_AT_AN_LBA.includes(family) && "lba" in (row?.fields ?? {}));
    this.over = new Promise((resolve) => {
      this.finish = resolve;
    });
  }

  /** Whether a CDB from the wire, which may be padded or cut differently, is this one's. */
  carries(cdb: Buffer): boolean {
    const length = Math.min(cdb.length, this.cdb.length);
    return this.cdb.compare(cdb, 0, length, 0, length) === 0;
  }

  /** Ends the task, with a status or with none, unless it has ended. */
  end(completion: Completion | undefined): void {
    if (this.ended) return;
    this.ended = true;
    if (completion) this.task.complete(completion);
    else this.task.abandon();
  }
}
