import type { Link } from "../list.js";
import { EMPTY } from "../wire/layout.js";
import type { Tally } from "./counters.js";
import type { Abortable } from "./disk.js";
import type { Admission } from "./gate.js";
import type { Chain } from "./linking.js";
import type { Nexus } from "./nexus.js";
import { Sense } from "./sense.js";
import { type Completion, DeliveryFailure, type Task, TaskAborted, type TaskAttribute } from "./task.js";

export function bareStatus(status: number): Completion {
  return { status, sense: EMPTY, data: EMPTY, dataLength: 0 };
}

/** A task inside a logical unit: what a handler sees of it. */
export class ActiveTask implements Abortable {
  readonly task: Task;
  readonly nexus: Nexus;
  /** The task's own, unless the device runs its commands one at a time. */
  readonly attribute: TaskAttribute;
  /** What it was let through as. */
  admission: Admission | undefined;
  /** On a device that links commands: the chain that this one is part of. */
  chain: Chain | undefined;
  /** Set by the gate, for a command that it has let through to change the medium. */
  writes = false;
  /** Set by a handler that moves blocks: the counters that the command goes into. */
  tally: Tally | undefined;
  /** Its place in the task set, while it has one. */
  link: Link<ActiveTask> | undefined;
  lens: Abortable["lens"];
  #ended = false;
  #onEnd: (() => void) | undefined;

  constructor(task: Task, serial = false) {
    this.attribute = serial && task.attribute === "simple" ? "ordered" : task.attribute;
    this.task = task;
    this.nexus = task.nexus;
  }

  get ended(): boolean {
    return this.#ended;
  }

  throwIfAborted(): void {
    if (this.#ended) throw new TaskAborted();
  }

  /** The next `length` bytes of data-out, or fewer if the initiator's buffer ends first. */
  async receive(length: number): Promise<Buffer> {
    this.throwIfAborted();
    const data = length === 0 ? EMPTY : await this.task.receive(length);
    this.throwIfAborted();
    return data;
  }

  /** For data that means nothing unless all of it is there, and that a longer buffer would make ambiguous. */
  async receiveExactly(length: number): Promise<Buffer> {
    const data = await this.receive(length);
    if ((this.task.dataOutSize ?? length) !== length) throw new DeliveryFailure(Sense.invalidFieldInCommandIu);
    return data;
  }

  /** Waits for something that goes on even if the task is aborted. */
  waitFor<T>(work: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      this.throwIfAborted();
      this.#onEnd = (): void => reject(new TaskAborted());
      work.then(resolve, reject);
    });
  }

  /** Ends the task, with a status or with none. Returns false if it had ended already. */
  end(completion: Completion | undefined): boolean {
    if (this.#ended) return false;
    this.#ended = true;
    this.#onEnd?.();
    if (completion) this.task.complete(completion);
    else this.task.abandon();
    return true;
  }
}
