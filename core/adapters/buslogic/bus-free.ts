import { Status } from "../../scsi/outcome.js";
import type { Firmware } from "./firmware.js";
import { BtStat } from "./registers.js";
import type { Task } from "./task.js";

/** Connections that an abort, a device reset or a REQUEST SENSE may take to get through. */
const ATTEMPTS = 8;

/** What came last before the bus went free. `managed` is the board's own abort or device reset message. */
export type Parting = "taskComplete" | "disconnect" | "managed" | undefined;

/** Makes sense of BUS FREE for the task of a connection. */
export function conclude(firmware: Firmware, task: Task, parting: Parting): void {
  const { tasks } = firmware;
  const { target, lun } = task.order;
  const status = parting === "taskComplete" ? task.status : undefined;
  if (!task.cdb) {
    concludeReset(firmware, task, parting === "managed");
  } else if (parting === "disconnect") {
    if (task.ending !== undefined && task.tag === undefined) countAttempt(firmware, task, BtStat.attentionIgnored);
  } else if (task.sensing) {
    concludeSense(firmware, task, status);
  } else if (status !== undefined) {
    tasks.complete(task, status);
  } else if (task.ending !== undefined && task.tag === undefined && parting !== "managed") {
    // The message may have been lost in a connection of its own, which leaves the target with the task.
    countAttempt(firmware, task, BtStat.attentionIgnored);
  } else {
    tasks.flush([task], BtStat.unexpectedBusFree);
    // Without a tag, the message was ABORT, which clears all of the unit's tasks.
    if (parting === "managed" && task.tag === undefined) tasks.flush(tasks.activeAt(target, lun), BtStat.queueAborted);
  }
}

function concludeReset(firmware: Firmware, task: Task, delivered: boolean): void {
  const { tasks } = firmware;
  if (delivered) {
    firmware.negotiator(task.order.target).reset();
    tasks.flush(tasks.before(task), BtStat.deviceReset);
    tasks.finish(task, BtStat.ok);
  } else {
    task.requeue();
    countAttempt(firmware, task, BtStat.attentionIgnored);
  }
}

function concludeSense(firmware: Firmware, task: Task, status: number | undefined): void {
  const { tasks } = firmware;
  if (task.ending === BtStat.deviceReset) {
    tasks.finish(task, BtStat.deviceReset);
  } else if (status !== undefined && status !== Status.checkCondition) {
    const fetched = status === Status.good && !task.path.damaged;
    tasks.finish(task, fetched ? (task.verdict ?? BtStat.ok) : BtStat.autosenseFailed);
  } else {
    // The sense is lost. But the target may now hold another, and keeps the unit's tasks back until that is fetched.
    task.verdict = BtStat.autosenseFailed;
    task.requeue();
    countAttempt(firmware, task, BtStat.autosenseFailed);
  }
}

function countAttempt(firmware: Firmware, task: Task, btstat: number): void {
  if (++task.attempts >= ATTEMPTS) firmware.resetBus(task, btstat);
}
