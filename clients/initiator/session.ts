import type { Parameters } from "../../core/iscsi/keys.js";
import {
  NO_TAG,
  nameOf,
  nopOut,
  Opcode,
  TaskFunction,
  TaskResponse,
  taskManagementRequest,
  taskManagementResponse,
} from "../../core/iscsi/pdu.js";
import { SpindleError } from "../../core/spindle-error.js";
import { EMPTY } from "../../core/wire/layout.js";
import type { Link } from "./link.js";
import { logOut } from "./logout.js";
import { type CommandRequest, type CommandResult, ScsiExchange } from "./scsi-exchange.js";

export type TaskManagementFunction = keyof typeof TaskFunction;
export type TaskManagementResponse = keyof typeof TaskResponse;

/** A command under way. Its tag is what task management knows it by. */
export interface PendingCommand extends Promise<CommandResult> {
  readonly tag: number;
}

const ABORTS_LUN: readonly TaskManagementFunction[] = ["abort-task-set", "clear-task-set", "logical-unit-reset"];
const ABORTS_ALL: readonly TaskManagementFunction[] = ["target-warm-reset", "target-cold-reset", "nexus-reset"];

/** A logged-in iSCSI session. Any number of commands may be under way; those past the target's window wait here. */
export class Session {
  /** The LUN that commands go to unless they name another. */
  readonly lun: number;
  /** Resolves, with the reason, when the session is over. */
  readonly closed: Promise<Error>;
  readonly #link: Link;
  readonly #parameters: Parameters;
  readonly #commands = new Map<number, ScsiExchange>();
  #loggingOut: Promise<void> | undefined;

  constructor(link: Link, parameters: Parameters, lun: number) {
    this.#link = link;
    this.#parameters = parameters;
    this.lun = lun;
    this.closed = link.closed;
    link.onLogoutRequest = (): void => {
      void Promise.allSettled([...this.#commands.values()].map(({ result }) => result)).then(() => this.logout());
    };
  }

  /** Sends any CDB. It resolves with whatever status comes, and rejects only if none does. */
  command(request: CommandRequest): PendingCommand {
    const link = this.#link;
    const tag = link.newTag();
    const exchange = new ScsiExchange(link, this.#parameters, tag, { ...request, lun: request.lun ?? this.lun });
    const forget = (): void => void this.#commands.delete(tag);
    this.#commands.set(tag, exchange);
    // This also marks a rejection as handled, so that a command may be aborted before anyone awaits it.
    exchange.result.then(forget, forget);
    if (link.begin(tag, exchange)) link.commands.push(tag, (cmdSn) => exchange.send(cmdSn));
    return Object.assign(exchange.result, { tag });
  }

  /** Sends a task management function. Commands that it aborts reject with the code `aborted`. */
  async manage(
    name: TaskManagementFunction,
    { lun, tag }: { lun?: number; tag?: number } = {},
  ): Promise<TaskManagementResponse> {
    const link = this.#link;
    const referenced = tag === undefined ? undefined : this.#commands.get(tag);
    const unit = lun ?? referenced?.lun ?? this.lun;
    const covered = [...this.#commands].filter(
      ([other, command]) =>
        ABORTS_ALL.includes(name) ||
        (ABORTS_LUN.includes(name) && command.lun === unit) ||
        (name === "abort-task" && other === tag),
    );
    const aborted = new SpindleError("aborted", `the command was aborted by ${name}`);
    const unsent = covered.filter(([other]) => link.commands.withdraw(other));
    for (const [other] of unsent) link.cancel(other, aborted);
    if (name === "abort-task" && unsent.length > 0) return "complete";

    const refCmdSn = referenced?.cmdSn ?? link.commands.cmdSn;
    const request = taskManagementRequest.encode({
      function: TaskFunction[name],
      lun: unit,
      referencedTag: tag ?? NO_TAG,
      refCmdSn,
    });
    const { header } = await link.ask(request, EMPTY, Opcode.taskManagementResponse);
    const response = nameOf(TaskResponse, taskManagementResponse.decode(header).response) ?? "rejected";
    if (response === "complete" || response === "no-such-task")
      for (const [other] of covered) link.cancel(other, aborted);
    return response;
  }

  /** Resolves when the target has answered a NOP-Out. */
  async ping(): Promise<void> {
    await this.#link.ask(nopOut.encode({}), EMPTY, Opcode.nopIn);
  }

  /** Commands that are still under way reject. Calling it again is harmless. */
  logout(): Promise<void> {
    this.#loggingOut ??= logOut(this.#link);
    return this.#loggingOut;
  }

  /** Cuts the connection without a logout, as a crashing host would. */
  async destroy(): Promise<void> {
    this.#link.close(new SpindleError("connection-lost", "the session was destroyed"));
    await this.closed;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.logout();
  }
}
