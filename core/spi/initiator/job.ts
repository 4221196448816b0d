import type { Management } from "../wire/messages.js";
import type { InitiatorTask } from "./task.js";

/** A task management function that waits for the bus. */
export interface Job {
  readonly function: Management;
  readonly lun: number;
  readonly victim?: InitiatorTask;
  readonly done?: (delivered: boolean) => void;
  attempts: number;
  /** It has failed, and only waits for the aborts of the tasks that it covered. */
  failed?: boolean;
}

export function covers({ function: what, lun, victim }: Job, task: InitiatorTask): boolean {
  if (what === "abort-task") return task === victim;
  return (
    what === "hard-reset" || (task.request.lun === lun && (what !== "clear-aca" || task.request.attribute === "aca"))
  );
}
