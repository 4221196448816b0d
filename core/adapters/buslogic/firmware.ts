import type { InitiatorEnd } from "../../spi/index.js";
import type { Negotiator } from "../../spi/initiator/negotiator.js";
import type { Task } from "./task.js";
import type { TaskList } from "./task-list.js";

/** What a connection needs of the board. */
export interface Firmware {
  readonly end: InitiatorEnd;
  readonly tasks: TaskList;
  readonly selectionTimeout: number;
  negotiator(target: number): Negotiator;
  /** The `culprit` ends with `btstat`, and all others with that for the board's own reset. */
  resetBus(culprit?: Task, btstat?: number): void;
}
