import { parseAhs } from "../../core/iscsi/ahs.js";
import type { CommandWindow } from "../../core/iscsi/command-window.js";
import type { Parameters } from "../../core/iscsi/keys.js";
import { dataOut, NO_TAG, nopIn, type Pdu, RejectReason, scsiCommand } from "../../core/iscsi/pdu.js";
import { distance } from "../../core/iscsi/serial.js";
import { removeFrom } from "../../core/list.js";
import type { Nexus } from "../../core/scsi/nexus.js";
import type { TargetDevice } from "../../core/scsi/target-device.js";
import type { Completion } from "../../core/scsi/task.js";
import { Budget } from "./budget.js";
import type { Commons } from "./commons.js";
import type { Connection } from "./connection.js";
import { IscsiTask } from "./iscsi-task.js";
import { MAX_IMMEDIATE_REQUESTS, SESSION_BUFFER_BYTES } from "./limits.js";

/** An aborted task ends without a completion. */
type EndObserver = (task: IscsiTask, completion: Completion | undefined, bytes: number, milliseconds: number) => void;

/** The SCSI commands of a normal session, by task tag. Each holds a place in the window while it holds memory. */
export class TaskTable {
  readonly device: TargetDevice;
  readonly nexus: Nexus;
  readonly parameters: Parameters;
  readonly onEnd: EndObserver;
  readonly commons: Commons;
  readonly budget = new Budget(SESSION_BUFFER_BYTES);
  readonly #window: CommandWindow;
  /** The window keeps this short enough to search. For why it is no Map, see `List`. */
  readonly #tasks: IscsiTask[] = [];
  /** How many tasks the unit has not let go of, aborted ones included. */
  #executing = 0;
  #whenIdle: (() => void) | undefined;
  #immediates = 0;

  constructor(
    device: TargetDevice,
    nexus: Nexus,
    parameters: Parameters,
    window: CommandWindow,
    commons: Commons,
    onEnd: EndObserver,
  ) {
    this.commons = commons;
    commons.sessions++;
    this.onEnd = onEnd;
    this.device = device;
    this.nexus = nexus;
    this.parameters = parameters;
    this.#window = window;
  }

  get size(): number {
    return this.#tasks.length;
  }

  get(tag: number): IscsiTask | undefined {
    for (const task of this.#tasks) if (task.tag === tag) return task;
    return undefined;
  }

  select(test: (task: IscsiTask) => boolean): IscsiTask[] {
    return this.#tasks.filter(test);
  }

  acceptCommand(connection: Connection, pdu: Pdu): void {
    const command = scsiCommand.decode(pdu.header);
    if (!command.immediate && !this.#window.expects(command.cmdSn)) return;
    const extras = parseAhs(pdu.ahs);
    if (!extras || command.itt === NO_TAG) {
      connection.reject(pdu, RejectReason.invalidPduField);
    } else if (this.get(command.itt)) {
      connection.reject(pdu, RejectReason.taskInProgress);
    } else if (command.immediate && this.#immediates >= MAX_IMMEDIATE_REQUESTS) {
      connection.reject(pdu, RejectReason.tooManyImmediateCommands);
    } else {
      const task = new IscsiTask(this, connection, pdu, command, extras);
      if (this.#tasks.push(task) === 1) this.commons.busySessions++;
      if (task.immediate) {
        this.#immediates++;
        this.#start(task);
      } else {
        this.#window.receive(command.cmdSn, () => this.#start(task));
      }
    }
  }

  acceptData(connection: Connection, pdu: Pdu): void {
    const task = this.get(dataOut.fields.itt.get(pdu.header));
    // Data for no task is data that was on its way when the task was aborted.
    if (task?.connection === connection) task.acceptData(pdu);
    else if (task) connection.reject(pdu, RejectReason.protocolError);
  }

  /** Ends a task without a status, wherever it is. */
  async abort(task: IscsiTask): Promise<void> {
    const { state } = task;
    task.abandon();
    if (state === "running") await this.device.manage(this.nexus, task.lun, { function: "abort-task", tag: task.tag });
    else if (state === "finishing" && !task.executing) this.#vacate(task);
  }

  /** The task has ended; its tag is free. An answered one leaves the window now, so that its answer shows it. */
  forget(task: IscsiTask): void {
    removeFrom(this.#tasks, task);
    if (this.#tasks.length === 0) this.commons.busySessions--;
    if (task.state === "answered") this.#retire(task);
  }

  /** I_T nexus loss. Resolves when no handler is at work for the nexus any more. */
  async close(): Promise<void> {
    for (const task of this.select(() => true)) task.abandon();
    this.device.disconnect(this.nexus);
    this.commons.sessions--;
    this.budget.lift();
    if (this.#executing === 0) return;
    await new Promise<void>((resolve) => {
      this.#whenIdle = resolve;
    });
  }

  #start(task: IscsiTask): void {
    if (task.state === "aborted") {
      this.#retire(task);
      return;
    }
    task.state = "running";
    const letGo = (): void => {
      task.executing = false;
      if (--this.#executing === 0) this.#whenIdle?.();
      task.release();
      if (task.state === "aborted") this.#vacate(task);
    };
    const failed = (error: unknown): void => {
      task.connection.fail(error);
      letGo();
    };
    task.executing = true;
    this.#executing++;
    this.device.execute(task).then(letGo, failed);
  }

  #retire({ immediate }: IscsiTask): void {
    if (immediate) this.#immediates--;
    else this.#window.retire(this.commons.windowFor(this.#tasks.length + 1));
  }

  /** An aborted task has no answer to carry the news that a closed window is open again. */
  #vacate(task: IscsiTask): void {
    const closed = distance(this.#window.maxCmdSn, this.#window.expCmdSn) < 0;
    this.#retire(task);
    if (closed) task.connection.send(nopIn.encode({}), undefined, "unnumbered");
  }
}
