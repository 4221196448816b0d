import {
  nameOf,
  type Pdu,
  RejectReason,
  TaskFunction,
  TaskResponse,
  taskManagementRequest,
  taskManagementResponse,
} from "../../core/iscsi/pdu.js";
import { distance } from "../../core/iscsi/serial.js";
import type { Decoded } from "../../core/wire/layout.js";
import type { Connection } from "./connection.js";
import { MAX_IMMEDIATE_REQUESTS } from "./limits.js";
import type { Session } from "./session.js";
import type { TaskTable } from "./task-table.js";

type Request = Decoded<typeof taskManagementRequest>;
type Response = keyof typeof TaskResponse;

/** A session's task management requests (RFC 7143 §11.5, §4.2.3). */
export class TaskManagementDesk {
  readonly #session: Session;
  readonly #tasks: TaskTable;
  #immediates = 0;

  constructor(session: Session, tasks: TaskTable) {
    this.#session = session;
    this.#tasks = tasks;
  }

  accept(connection: Connection, pdu: Pdu): void {
    const request = taskManagementRequest.decode(pdu.header);
    const { window } = this.#session;
    const serve = (): void => void this.#serve(connection, request).catch((error) => connection.fail(error));
    if (!request.immediate) {
      if (window.expects(request.cmdSn)) window.receive(request.cmdSn, serve);
    } else if (this.#immediates >= MAX_IMMEDIATE_REQUESTS) {
      connection.reject(pdu, RejectReason.tooManyImmediateCommands);
    } else {
      this.#immediates++;
      serve();
    }
  }

  async #serve(connection: Connection, request: Request): Promise<void> {
    const name = nameOf(TaskFunction, request.function);
    const start = performance.now();
    const response = await this.#perform(name, request, connection);
    const { tracer } = this.#session;
    const tag = name === "abort-task" || name === "query-task" ? request.referencedTag : request.itt;
    if (tracer.on)
      tracer.management(
        this.#session,
        name ?? "unknown-function",
        request.lun,
        tag,
        response,
        performance.now() - start,
      );
    connection.log.info({ function: name ?? request.function, lun: request.lun, response }, "task management");
    if (request.immediate) this.#immediates--;
    else this.#session.window.retire();
    connection.send(taskManagementResponse.encode({ itt: request.itt, response: TaskResponse[response] }));
    if (name === "nexus-reset") this.#session.end("I_T nexus reset");
    if (name === "target-cold-reset") for (const session of this.#session.siblings()) session.end("target cold reset");
  }

  async #perform(
    name: keyof typeof TaskFunction | undefined,
    request: Request,
    connection: Connection,
  ): Promise<Response> {
    const { device, nexus } = this.#tasks;
    const { lun } = request;
    switch (name) {
      case undefined:
        return "not-supported";
      case "task-reassign":
        return "reassignment-not-supported";
      case "nexus-reset":
        await Promise.all(this.#tasks.select(() => true).map((task) => this.#tasks.abort(task)));
        return "complete";
      case "target-warm-reset":
      case "target-cold-reset":
        // §4.2.3.3 lets a target reset, alone, give up on the commands that it has not seen.
        this.#session.window.plugBefore(request.cmdSn);
        await this.#abortMany(connection, undefined, () => device.reset(nexus));
        return "complete";
    }
    if (!device.has(lun)) return "incorrect-lun";
    switch (name) {
      case "abort-task":
        return this.#abortTask(request);
      case "query-task":
        return this.#tasks.get(request.referencedTag)?.lun === lun ? "succeeded" : "complete";
      case "abort-task-set":
      case "clear-task-set":
      case "logical-unit-reset":
        return this.#afterEarlierCommands(request, () =>
          this.#abortMany(connection, lun, () => device.manage(nexus, lun, { function: name })),
        );
      default:
        return device.manage(nexus, lun, { function: name });
    }
  }

  /** §11.6.1 */
  async #abortTask({ referencedTag, refCmdSn, cmdSn, lun }: Request): Promise<Response> {
    const task = this.#tasks.get(referencedTag);
    if (task?.lun === lun) {
      await this.#tasks.abort(task);
      return "complete";
    }
    const { window } = this.#session;
    if (task || !window.expects(refCmdSn) || distance(refCmdSn, cmdSn) >= 0) return "no-such-task";
    window.plug(refCmdSn);
    return "complete";
  }

  /** An immediate request may have overtaken commands that it covers, but only by way of another connection. */
  #afterEarlierCommands({ cmdSn }: Request, act: () => Promise<Response>): Promise<Response> {
    const { window, paths } = this.#session;
    if (paths.size === 1) window.plugBefore(cmdSn);
    return new Promise((resolve) => window.whenReached(cmdSn, () => resolve(act())));
  }

  async #abortMany<T>(connection: Connection, lun: number | undefined, inUnit: () => Promise<T>): Promise<T> {
    // The unit is done with these, but they still wait for Data-Out that will now never come.
    const finishing = this.#tasks.select((task) => task.state === "finishing" && (lun ?? task.lun) === task.lun);
    for (const task of finishing) void this.#tasks.abort(task);
    const response = await inUnit();
    // §4.2.3.3: no response to an affected task may reach the initiator after ours does.
    const others = [...this.#session.paths.values()].filter((path) => path.connection !== connection);
    await Promise.all(others.map((path) => path.statusAcknowledged()));
    return response;
  }
}
